import subprocess
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent


def test_the_leds_start_only_when_held_keep_their_frequencies_and_end_at_a_press(needs, tmp_path):
    build = [
        needs("g++"),
        "-Wall",
        "-Werror",
        "-I",
        HERE / "arduino_stubs",
        HERE / "lights_harness.cpp",
    ]
    subprocess.run([*build, "-o", program := tmp_path / "lights"], check=True)
    stuck, released, held, looking, pressed = (0, 5000), (1, 500), (0, 2001), (1, 10_000), (0, 3000)
    steps = [str(n) for step in (stuck, released, held, looking, pressed, released) for n in step]
    flashes = np.loadtxt(subprocess.check_output([program, *steps], text=True).splitlines())
    assert not flashes[[0, 1, 4, 5]].any()
    assert np.abs(flashes[3] - (130, 170, 210)).max() <= 1
