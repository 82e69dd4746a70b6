import time

from betz.cli import output
from tests.support import until


def test_long_work_tells_a_pipe_how_far_it_is(capsys, monkeypatch):
    monkeypatch.setattr(output, "_SECONDS_BETWEEN_LINES", 0.01)
    with output.progress_bar("Training") as report:
        report(2, 5)
        until(lambda: "Training: 2 of 5 steps done, after" in capsys.readouterr().err)
    capsys.readouterr()
    time.sleep(0.05)
    assert capsys.readouterr() == ("", "")


def test_short_work_says_nothing(capsys):
    with output.progress_bar("Training") as report:
        report(1, 1)
    assert capsys.readouterr() == ("", "")
