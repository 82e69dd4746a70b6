"""All that a running board loads: the bundle, and the decoder that runs it."""
