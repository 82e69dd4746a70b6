"""Storing, checking, swapping and rolling back a unit's models."""
