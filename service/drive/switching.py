"""What a press does. Each one stops; what else it does depends on what was going on as it began."""

from __future__ import annotations

from betz.service.drive.call import HOLD
from betz.service.drive.events import Choice, Pressed
from betz.service.drive.gestures import Gesture
from betz.service.drive.menu import Menu, Question
from betz.service.drive.questions import Answered, choose, open_question
from betz.service.drive.state import DriveState


def scanned_menu(state: DriveState) -> Menu | None:
    """The open question, if it is on the wearer's screen: the switch works no other page."""
    menu = state.menu
    return menu if menu and state.fit.has_switch and menu.page == state.screen else None


def on_press(state: DriveState, event: Pressed) -> Answered:
    """A press is for the open question, or else standby, the pause, the lights or the scheme."""
    state.t = max(state.t, event.t)
    state.motion.tell_of(event.press)
    gestures, pilot = state.gestures, state.motion.pilot
    gesture = gestures.hear(event.press, event.t, doubtful=event.doubtful)
    menu, screen = scanned_menu(state), state.screen

    if gesture is Gesture.LONG:
        pilot.reset()
        _on_long_press(state, event)
    elif menu:
        pilot.reset()
        return _answer(state, menu, gesture)
    elif state.standby.on:
        state.standby.hear(gesture, event.t, gestures.gap)
    elif state.interlock.armed and state.pause.on:
        pilot.reset()
        if gestures.began > state.pause.since:
            _in_the_pause(state, gesture, event.t)
    elif screen is not None and _drives_in_the_dark(state):
        pilot.reset()
        if gesture is Gesture.CLICK:
            return choose(state, Choice.SHOW_LIGHTS, screen)
    elif state.interlock.reason is None or (state.motion.practising and not state.hold):
        if gesture is Gesture.DOWN and pilot.is_moving(event.t):
            gestures.note_stop()
        pilot.hear(gesture, event.t, gestures.began)
    else:
        pilot.reset()
    pilot.calm_at = gestures.calm_at
    return Answered()


def _in_the_pause(state: DriveState, gesture: Gesture, t: float) -> None:
    """A click opens the menu, unless it may be a jerk, or a part of the pattern for resuming."""
    gestures = state.gestures
    if gesture is Gesture.LET_GO and t - gestures.began >= HOLD:  # that was a call for help
        state.pause.forget()
    else:
        state.pause.hear(gesture, t, gestures.gap)
    if gesture is Gesture.CLICK and not gestures.follows_strain and state.screen is not None:
        open_question(state, Question.MENU, state.screen)


def _drives_in_the_dark(state: DriveState) -> bool:
    return bool(state.interlock.armed and state.needed_lights and not state.flicker.targets)


def _answer(state: DriveState, menu: Menu, gesture: Gesture) -> Answered:
    began = state.gestures.began
    if gesture is Gesture.DOWN or began <= menu.opened_t:
        return Answered()
    picked = menu.offered_at(began) if gesture is Gesture.CLICK else None
    if picked:
        return choose(state, picked, menu.page)
    if gesture is not Gesture.CLICK and menu.question is Question.MENU:
        state.menu = None  # a spasm opened it, or goes on
    else:
        menu.start_over(state.t)
    return Answered()


def _on_long_press(state: DriveState, event: Pressed) -> None:
    interlock, pause, screen = state.interlock, state.pause, state.screen
    is_the_second = pause.on and pause.follows_a_long_press(state.gestures.began)
    was_lit = state.flicker.page is not None
    state.halt("You turned the lights off with the switch.")
    if was_lit and not interlock.armed:  # where no pause stands between a click and the lights
        state.gestures.note_alarm(state.t)
    if state.activity:
        state.activity.pause("You paused it with the switch.")
    elif not interlock.armed:
        has_answers = state.call.on if interlock.latched else not state.standby.on
        if has_answers and not (event.doubtful or screen is None):
            open_question(state, Question.MENU, screen)
    elif is_the_second and screen is not None:  # with no screen, the switch could not arm again
        state.disarm("The wearer disarmed it with the switch.", lasting=True)
    elif was_lit or _pauses(state):
        state.pause_driving()


def _pauses(state: DriveState) -> bool:
    """Under `direct`, a switch that is the model gives its presses as commands, however long."""
    model, scheme = state.fit.model, state.fit.scheme
    return scheme.pause and not (model and model.is_switch and scheme.name == "direct")
