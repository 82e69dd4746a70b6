"""Tomorrow as well as today: `python -m benchmarks.new_day`, on real EEG."""

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression

from benchmarks.accuracy import each
from benchmarks.common import header, row, run
from betz.models import check_in, evaluate, train
from betz.models.data.labels import load_dataset
from betz.models.metrics.prompted import prompted
from betz.models.metrics.replay import trace_of
from betz.models.metrics.scoring import score
from betz.models.metrics.statistics import kappa
from betz.recordings import read_recording
from tests.support import DATA

CHECK_IN_SECONDS = 75
KEYS = ("trial_accuracy", "hit_rate", "wrong_rate", "false_per_min")
BANDS = ((8, 11), (11, 14), (14, 18), (18, 22), (22, 26), (26, 30))
FROZEN = {"follow": False}


def days_of(person, *numbers):
    return [read_recording(DATA / f"five_days/{person}-day{number}.npz") for number in numbers]


def later_days(person, options):
    """Kappa on days 4 and 5: with a model of days 1 to 3, and with day 4 learned before day 5."""
    first, second = (
        train(days_of(person, *range(1, last + 1)), options=options) for last in (3, 4)
    )
    fourth, fifth, retrained = (
        evaluate(days_of(person, number), model=model).scores["kappa"]
        for model, number in ((first, 4), (first, 5), (second, 5))
    )
    return (fourth + fifth) / 2, (fourth + retrained) / 2


def with_pyriemann(person):
    """The same for a frozen tangent space in six bands, on each trial from 0.5 s on."""

    def trials(*numbers):
        days = days_of(person, *numbers)
        x = np.concatenate([own.data.reshape(3, -1, 1000).swapaxes(0, 1) for own in days])
        filters = (signal.butter(3, band, "bandpass", fs=250, output="sos") for band in BANDS)
        bands = [Covariances("oas").transform(signal.sosfilt(sos, x)[..., 125:]) for sos in filters]
        return bands, [event.label for own in days for event in own.events]

    def kappa_of(training, tested):
        (bands, y), (later, truth) = trials(*training), trials(tested)
        spaces = [TangentSpace().fit(own) for own in bands]
        x, test = (
            np.hstack([space.transform(own) for space, own in zip(spaces, given, strict=True)])
            for given in (bands, later)
        )
        return kappa(np.array(truth), LogisticRegression(C=0.1).fit(x, y).predict(test))

    fourth = kappa_of((1, 2, 3), 4)
    return (fourth + kappa_of((1, 2, 3), 5)) / 2, (fourth + kappa_of((1, 2, 3, 4), 5)) / 2


def five_days():
    people = sorted({path.name[:2] for path in DATA.glob("five_days/*.npz")})
    header("Decoder", *people, "Kappa", "Retrained after day 4")
    for name, results in {
        "betz `auto`": each(later_days, [(person, {}) for person in people]),
        "The same, frozen": each(later_days, [(person, FROZEN) for person in people]),
        "pyRiemann, frozen": each(with_pyriemann, [[person] for person in people]),
    }.items():
        row(name, *(f"{own:.2f}" for own, _ in results), *np.mean(results, axis=0).round(3))


def day(person, number):
    return [read_recording(p) for p in sorted(DATA.glob(f"cyton_days/{person}-day{number}*"))]


def one_day(person, number):
    first, *others = day(person, number)
    minute = first.crop(0, CHECK_IN_SECONDS)
    remainder = load_dataset([first.crop(CHECK_IN_SECONDS, first.duration), *others], None, None)
    earlier = [own for before in range(1, number) for own in day(person, before)]
    model = train(earlier)
    checked = {
        "Checked in": check_in(model, minute),
        "Checked in, frozen": check_in(train(earlier, options=FROZEN), minute),
    }
    rows = []
    for name, own in {"As trained": model, **{k: v.model for k, v in checked.items()}}.items():
        traces, clean = zip(
            *(trace_of(own, t, remainder.classes) for t in remainder.takes), strict=True
        )
        scores, n = score(traces, remainder.classes, remainder.rest), sum(map(len, clean))
        chosen = prompted(traces, len(remainder.classes), remainder.rest)
        rows.append(
            [
                f"{person}, day {number}",
                name,
                *(f"{scores[key]:.2f}" for key in KEYS),
                f"{chosen['right']:.2f}, {chosen['wrong']:.2f}",
                f"{1 - sum(own.sum() for own in clean) / n:.0%}",
                checked[name].message if name in checked else "",
            ]
        )
    return rows


def cyton_days():
    """Trained on all earlier days. A day's first minute is the check-in, and the rest is scored."""
    scores = (f"`{key}`" for key in KEYS)
    header("Day", "Model", *scores, "Prompted: right, wrong", "Held back", "The check-in says")
    for rows in each(one_day, [(person, number) for person in ("p2", "p3") for number in (2, 3)]):
        for cells in rows:
            row(*cells)


if __name__ == "__main__":
    run(five_days, cyton_days)
