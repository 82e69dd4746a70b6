"""This betz's version."""

from importlib import metadata

VERSION = metadata.version("betz")
