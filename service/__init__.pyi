from .app import running, serve
from .config import Config, load_config
from .recorder import record
from .remote.keys import keygen
from .remote.workstation import fetch, push, rollback

__all__ = [
    "Config",
    "fetch",
    "keygen",
    "load_config",
    "push",
    "record",
    "rollback",
    "running",
    "serve",
]
