"""Threads, logging and systemd: what keeps slow work off the decoding loop."""
