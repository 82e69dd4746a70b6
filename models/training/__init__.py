"""Fitting a recipe, scaling its probabilities, setting its threshold, and exporting it."""
