"""The decoding loop, what it runs, and what watches it."""
