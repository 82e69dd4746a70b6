"""Ready-made devices: each follows a `CommandClient`, and so stops when its messages expire."""
