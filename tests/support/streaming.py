"""Polling a board as the service would."""

import time
from contextlib import contextmanager

from betz.firmware_bridge.boards.feed import Feed
from tests.support import until


@contextmanager
def streaming(board):
    feed, pieces = Feed(board), []
    feed.start()

    def poll_until(condition):
        until(lambda: pieces.extend(feed.poll(time.monotonic())) or condition())
        return pieces

    try:
        yield feed, poll_until
    finally:
        feed.close()
