"""The PiEEG driver against an emulated chip."""

from contextlib import closing

import numpy as np
import periphery
import pytest

from betz.core import BetzError
from betz.firmware_bridge.boards.catalogue import make_board
from tests.support import until
from tests.support.ads1299 import Ads1299


@pytest.fixture
def chip(monkeypatch):
    chip = Ads1299(np.random.default_rng(0).uniform(-180_000, 180_000, (8, 100)))
    for device in ("SPI", "GPIO"):
        monkeypatch.setattr(periphery, device, lambda *_, **__: chip)
    return chip


def test_samples_come_in_microvolts_and_missed_ones_are_a_gap(chip):
    pieces = []
    with closing(make_board("pieeg", {})) as board:
        board.open()
        for n in (*[1] * 20, 4, 1):
            chip.tick(n)
            pieces += until(board.read, every=0.001)
    assert chip.sfreq == board.sfreq and not chip.started
    assert [piece.lost for piece in pieces] == [*[None] * 20, 3 / 250, None]
    heard = np.hstack([piece.data for piece in pieces])
    np.testing.assert_allclose(heard, chip.microvolts[:, [*range(20), 23, 24]], atol=0.05)


def test_an_empty_bus_is_named(chip, monkeypatch):
    monkeypatch.setattr(chip, "transfer", lambda sent: [0] * len(sent))
    with pytest.raises(BetzError, match="No ADS1299"):
        make_board("pieeg", {}).open()


def test_spi_that_is_off_is_named(tmp_path):
    with pytest.raises(BetzError, match="dtparam=spi=on"):
        make_board("pieeg", {"serial_port": str(tmp_path / "none")}).open()
