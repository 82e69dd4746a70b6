import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from betz.core.decision import AT_REST, REFRACTORY, TOO_LONG, UNSURE, DecisionSettings, Policy

REST, LEFT, RIGHT, TORN = (
    [0.98, 0.01, 0.01],
    [0.01, 0.98, 0.01],
    [0.01, 0.01, 0.98],
    [0.02, 0.5, 0.48],
)


def run(rows, clean=None, **settings):
    policy = Policy(DecisionSettings(**settings), np.array([0.5, 0.25, 0.25]), 0, 0.125)
    return policy.run(
        np.array(rows), np.ones(len(rows), bool) if clean is None else np.array(clean)
    ).tolist()


def test_a_command_needs_evidence_and_then_the_dwell_time():
    at_once, after_dwell = (run([LEFT] * 30, dwell=dwell).index(1) for dwell in (0, 1))
    assert at_once > 1
    assert after_dwell == at_once + 8


def test_a_flicker_gives_nothing():
    assert max(run([REST] * 9 + [LEFT] * 3 + [REST] * 9)) < 0


def test_sure_intent_with_an_unsure_side_gives_nothing():
    assert set(run([TORN] * 100, threshold=0.5)) == {UNSURE}


def test_weak_evidence_keeps_a_command_that_it_could_not_start():
    weak = [[0.44, 0.45, 0.11]] * 60
    assert 1 not in run(weak, threshold=0.9)
    assert run([LEFT] * 20 + weak, threshold=0.9)[-1] == 1


def test_a_command_ends_at_once_and_a_refractory_period_follows():
    out = run([LEFT] * 20 + [REST] + [LEFT] * 20, refractory=1, dwell=0)
    assert out[19:30] == [1, AT_REST, *[REFRACTORY] * 8, 1]


def test_bad_signal_and_nan_end_a_command():
    assert run([LEFT] * 21, [True] * 20 + [False])[-2:] == [1, UNSURE]
    assert run([LEFT] * 20 + [[0.1, np.nan, 0.1]])[-2:] == [1, UNSURE]


@given(
    st.lists(st.tuples(st.sampled_from([REST, LEFT, RIGHT, TORN]), st.integers(1, 25)), min_size=1)
)
def test_a_command_is_always_the_preferred_class_and_never_follows_another(spans):
    rows = [row for row, n in spans for _ in range(n)]
    out = run(rows, threshold=0.5)
    assert all(c < 0 or c == np.argmax(row) for c, row in zip(out, rows, strict=True))
    assert all(min(pair) < 0 or pair[0] == pair[1] for pair in zip(out, out[1:], strict=False))  # noqa: RUF007
    assert max(run(rows, threshold=1)) < 0


def test_a_command_ends_at_its_longest_and_only_rest_lets_another_start():
    out = run([LEFT] * 200 + [RIGHT] * 40 + [REST] * 8 + [LEFT] * 30)
    assert out[:240].count(1) == 80
    assert set(out[100:240]) == {TOO_LONG}
    assert out[-1] == 1
    assert run([LEFT] * 200, longest=0)[-1] == 1


def test_blinks_and_flickers_of_rest_do_not_renew_a_commands_time():
    assert run([LEFT] * 400, [i % 50 != 49 for i in range(400)]).count(1) == 80
    assert run(([LEFT] * 49 + [REST]) * 8).count(1) == 80


def test_a_lasting_lean_starts_nothing_but_a_plain_command_still_does():
    rows = [[0.25, 0.74, 0.01]] * 100
    assert 1 in run(rows) and 1 not in run(rows, usual_leaning=-0.5)
    assert 1 in run(rows + [LEFT] * 40, usual_leaning=-0.5)
