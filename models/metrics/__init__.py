"""Scores of decisions against cues. Training and evaluation use the same ones."""
