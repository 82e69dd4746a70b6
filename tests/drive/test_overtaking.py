"""A carer who acts while the wearer is choosing, and a choice that the signal leaves half made."""

import pytest

from tests.support.world import World, fit


def at_the_screen(fitted, **options):
    wearer = World(fitted, **options)
    wearer.claims()
    wearer.does("rest", 2)
    return wearer


def in_a_pauses_menu(name="direct", switch=True):
    wearer = at_the_screen(fit(name, switch=switch))
    if switch:
        wearer.presses(3)
        wearer.does("rest", 10)
        wearer.presses()
    else:
        wearer.does("rest", 60)
        wearer.gives_the_pattern_of_signs()
    assert wearer.state.pause.on and wearer.question == "menu"
    return wearer


@pytest.mark.parametrize("switch", [True, False])
def test_resuming_closes_the_menu(switch):
    wearer = in_a_pauses_menu(switch=switch)
    assert wearer.requests("resume") is None and wearer.question is None
