"""What a release offered stays on offer. The lists beside this file may only grow."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.released.surface import surface


@pytest.mark.parametrize(
    "release", sorted(Path(__file__).parent.glob("*.txt")), ids=lambda p: p.stem
)
def test_nothing_that_was_released_has_gone(release):
    released, now = set(release.read_text().splitlines()), surface()
    assert len(released) > 500
    assert sorted(released - now) == []

    def owner(line):
        return line.split("(")[0]

    new_arguments = {line for line in now - released if line.endswith(")")}
    demanded = {line for line in new_arguments if f"{line} optional" not in now}
    assert sorted(line for line in demanded if owner(line) in released) == []


@pytest.mark.parametrize("arguments", [["betz.cli", "--help"], ["betz.deploy.precompile"]])
def test_the_modules_that_installed_units_run(arguments):
    subprocess.run([sys.executable, "-m", *arguments], check=True, capture_output=True)
