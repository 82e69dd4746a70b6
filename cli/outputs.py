"""`output`."""

from __future__ import annotations

from typing import Annotated

from typer import Argument

from betz.cli.options import Login, Unit
from betz.cli.output import stop_signal


def output(
    kind: Annotated[
        str, Argument(help="gpio, ros, serial, servos or hand, as set under [outputs].")
    ],
    unit: Unit = None,
    *,
    login: Login,
) -> None:
    """Drive switch lines, ROS 2, a serial line, servos or a hand with a unit's commands."""
    from betz.service.live.outputs import run_output

    # Ctrl-Z ends it too: an output that is suspended leaves its lines as they are.
    run_output(kind, login.load(unit=unit), stop_signal("SIGTSTP"))
