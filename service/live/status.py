"""The status message's parts."""

from __future__ import annotations

from typing import Any

from betz.firmware_bridge.boards.feed import Feed
from betz.models.inference.bundle import Bundle
from betz.service.live.health import Health
from betz.service.transport.link import Link


def of_board(feed: Feed, streaming: bool) -> dict[str, Any]:
    """The board's name, rate and electrodes, and whether samples are coming."""
    return {
        "name": feed.board.name,
        "sfreq": feed.sfreq,
        "channels": feed.channels,
        "streaming": streaming,
    }


def of_model(bundle: Bundle) -> dict[str, Any]:
    """What tells the active model from others."""
    return {
        "id": bundle.id,
        "recipe": bundle.manifest.recipe,
        "classes": bundle.classes,
        "frequencies": bundle.manifest.frequencies,
        "verdict": bundle.verdict.level,
        "precision": bundle.manifest.quantization.precision,
    }


def of_losses(feed: Feed, health: Health, link: Link) -> dict[str, int]:
    """Counts, since the start, of all that went missing."""
    return {
        "samples": feed.n_lost + (feed.bridger.n_bridged if feed.bridger else 0),
        "gaps": feed.n_gaps,
        "decisions": health.n_skipped,
        "messages": link.n_dropped,
        "reconnects": feed.n_reconnects,
    }
