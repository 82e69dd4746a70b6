"""An Ability Hand on a pseudo-terminal, whose bytes are read and made by PSYONIC's own package.

Its simulated hand is at once wherever it was told to be. This one can also meet an object.
"""

import os
import pty
import select
import struct
import sys
import threading
import tty
from contextlib import contextmanager


class Hand(threading.Thread):
    """`targets` has each pose that it was told. No finger closes past `object_at`."""

    def __init__(self, pose=(30, 30, 30, 30, 30, -30)):
        super().__init__(daemon=True)
        self.pose, self.object_at, self.is_on = list(pose), 150, True
        self.targets, self.n_reads, self.unknown = [], 0, []
        self._ours, self._theirs = pty.openpty()
        tty.setraw(self._theirs)
        self.port, self.closing = os.ttyname(self._theirs), False

    def run(self):
        from ah_wrapper.ppp_stuffing import PPPUnstuff

        unstuffer = PPPUnstuff()
        while not self.closing:
            if select.select([self._ours], [], [], 0.05)[0]:
                for byte in os.read(self._ours, 4096):
                    if frame := unstuffer.unstuff_byte(byte):
                        self._answer(bytes(frame))
        os.close(self._ours)
        os.close(self._theirs)

    def _answer(self, frame):
        from ah_wrapper import ah_api, functions, ppp_stuffing, sim_functions

        if frame == bytes(ah_api.create_misc_msg(0xA2)[1:-1]):
            self.n_reads += 1
        else:
            target = [
                functions.bytes_to_pos(pair) for (pair,) in struct.iter_unpack("2s", frame[2:14])
            ]
            # A little further out, since the maker's code rounds toward zero.
            theirs = ah_api.create_pos_msg(2, [angle * (1 + 1e-9) for angle in target])
            if bytes(theirs) != ppp_stuffing.ppp_stuff(bytearray(frame)):
                self.unknown.append(frame)
            self.targets.append(target)
            if self.is_on:
                self.pose = [min(angle, self.object_at) for angle in target]
        if self.is_on:
            os.write(self._ours, sim_functions.GeneratedPacket(self.pose, reply_mode=2).packet)


@contextmanager
def ability_hand(folder):
    """The package writes a config.py where it is imported, and changes the path."""
    here, path = os.getcwd(), list(sys.path)  # noqa: PTH109
    (folder / "config.py").write_text("write_log = velocity_warning = False\n")
    os.chdir(folder)
    try:
        import ah_wrapper.sim_functions  # noqa: F401
    finally:
        os.chdir(here)
        sys.path[:] = path
    (hand := Hand()).start()
    try:
        yield hand
    finally:
        hand.closing = True
        hand.join()
    assert not hand.unknown
