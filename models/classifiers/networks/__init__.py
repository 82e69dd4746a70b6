"""Convolutional networks. Only training imports them, and only they import torch."""
