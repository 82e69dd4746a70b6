"""A service's `Drive` with its latches, and nothing else of the service."""

from betz.service import load_config
from betz.service.drive.events import Fit
from betz.service.live.keeper import Keeper

NOW = 10_000


def keeper(folder, armed=False, **changes):
    config = load_config(state_dir=folder, armed=armed, **changes)
    return Keeper(config, Fit(config.scheme), "boot1", lambda: NOW)


def reason_of(own):
    with own.reading() as state:
        return state.interlock.reason
