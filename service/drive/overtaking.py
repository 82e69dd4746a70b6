"""A hand that acts while the wearer is choosing.

A click or a sign takes seconds to give. One that was meant for a question, or for opening the menu,
would otherwise arrive as the first input of a drive.
"""

from __future__ import annotations

from typing import NamedTuple

from betz.service.drive.gestures import CALM_AFTER_STRAIN
from betz.service.drive.menu import Menu
from betz.service.drive.signing import commands_are_signs
from betz.service.drive.state import DriveState
from betz.service.drive.switching import scanned_menu


class Choosing(NamedTuple):
    """What the wearer's next input would have been for."""

    menu: Menu | None
    is_in_action: bool
    by_commands: bool


def choosing(state: DriveState) -> Choosing | None:
    """None unless they may be about to give an input that is not meant to move anything."""
    menu, pattern = state.menu, state.signs.by_commands
    by_commands = commands_are_signs(state)
    has_an_offer = menu and (menu.by_signs or scanned_menu(state)) and menu.offered_at(state.t)
    is_in_a_pattern = by_commands and pattern and pattern.n_given(state.t)
    may_click_for_the_menu = state.fit.has_switch and state.interlock.armed and state.pause.on
    if has_an_offer or is_in_a_pattern or may_click_for_the_menu:
        return Choosing(menu, state.is_in_action, by_commands)
    return None


def hold_back_if_overtaken(state: DriveState, before: Choosing) -> None:
    """For a few seconds, an input then only stops."""
    if state.menu is before.menu and state.is_in_action == before.is_in_action:
        return
    state.gestures.hold_back(state.t, CALM_AFTER_STRAIN)
    if before.by_commands:
        state.motion.intent.note_press(state.t + CALM_AFTER_STRAIN)
