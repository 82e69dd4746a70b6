"""Running recordings and practice in the live service, and training on them."""
