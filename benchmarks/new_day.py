"""Tomorrow as well as today: `python -m benchmarks.new_day`, on real EEG of two people.

The first minute of each later day is the check-in, and every model is scored on the remainder.
"""

from benchmarks.accuracy import each
from benchmarks.common import header, row
from betz.models import check_in, train
from betz.models.data.labels import load_dataset
from betz.models.metrics.replay import trace_of
from betz.models.metrics.scoring import score
from betz.recordings import read_recording
from tests.support import DATA

CHECK_IN_SECONDS = 75
KEYS = ("trial_accuracy", "hit_rate", "wrong_rate", "false_per_min")


def day(person, number):
    return [read_recording(p) for p in sorted(DATA.glob(f"cyton_days/{person}-day{number}*"))]


def one_day(person, number):
    first, *others = day(person, number)
    remainder = load_dataset([first.crop(CHECK_IN_SECONDS, first.duration), *others], None, None)
    frozen = train(day(person, 1))
    checked = check_in(frozen, first.crop(0, CHECK_IN_SECONDS))
    models = {"Day 1, frozen": frozen, "Day 1, checked in": checked.model}
    if number > 2:
        pooled = train([r for earlier in range(1, number) for r in day(person, earlier)])
        models["All earlier days"] = pooled
    rows = []
    for name, model in models.items():
        traces, clean = zip(
            *(trace_of(model, t, remainder.classes) for t in remainder.takes), strict=True
        )
        scores, n = score(traces, remainder.classes, remainder.rest), sum(map(len, clean))
        moving = sum((trace.commands >= 0).sum() for trace in traces) / n
        held_back = 1 - sum(own.sum() for own in clean) / n
        said = checked.message if "checked" in name else ""
        rows.append(
            [
                f"{person}, day {number}",
                name,
                *(f"{scores[key]:.2f}" for key in KEYS),
                f"{moving:.1%}",
                f"{held_back:.0%}",
                said,
            ]
        )
    return rows


if __name__ == "__main__":
    header(
        "Day", "Model", *(f"`{key}`" for key in KEYS), "Moving", "Held back", "The check-in says"
    )
    for rows in each(one_day, [(person, number) for person in ("p2", "p3") for number in (2, 3)]):
        for cells in rows:
            row(*cells)
