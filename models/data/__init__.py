"""From labelled recordings to the windows that a recipe learns from."""
