"""An error keeps its cause and its fix apart, and the console gets a fix that needs no terminal."""

import ast
import pickle
import re

from betz.core import BetzError
from betz.core.errors import describe, for_console
from tests.support import ROOT

FLAG = re.compile(r"(?<![\w-])--[a-z]|\bbetz (arm|doctor|estop|fleet|inspect|train)\b")


def test_the_cause_and_the_fix_stay_apart_across_a_process_and_a_preface():
    error = BetzError("No port.", fix="Add --serial-port.", in_console="Choose one.")
    error = pickle.loads(pickle.dumps(error))
    assert (error.cause, error.fix) == ("No port.", "Add --serial-port.")
    assert str(error) == "No port. Add --serial-port."
    assert for_console(describe(error).after("It is off.")) == "It is off. No port. Choose one."


def test_a_fix_that_anyone_can_follow_reaches_the_console():
    assert for_console(BetzError("Flat.", fix="Charge it.").problem) == "Flat. Charge it."
    assert str(BetzError("As programs raise it.")) == "As programs raise it."


def errors_in_the_source():
    for folder in ("core", "recordings", "models", "firmware_bridge", "service"):
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                called = getattr(node, "func", None)
                if getattr(called, "id", "") in ("BetzError", "Problem", "warn") and node.args:
                    terms = {keyword.arg: ast.unparse(keyword.value) for keyword in node.keywords}
                    yield f"{path.name}:{node.lineno}", ast.unparse(node.args[0]), terms


def test_advice_about_flags_is_a_fix_and_says_what_the_console_shows():
    found = list(errors_in_the_source())
    for_a_terminal = [error for error in found if FLAG.search(error[2].get("fix", ""))]
    assert len(for_a_terminal) > 40
    assert [where for where, _, terms in for_a_terminal if "in_console" not in terms] == []
    assert [where for where, _, terms in found if FLAG.search(terms.get("in_console", ""))] == []
    # A cause's first sentence may name the option that was given.
    assert [where for where, cause, _ in found if FLAG.search(cause.partition(". ")[2])] == []
