"""Files, for every folder: the only I/O in the core. The numerics never import it."""
