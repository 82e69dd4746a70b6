"""Flat lidars: their scans, and the bytes and messages that carry them."""
