"""Each model of `fit`, fitted to one half of a record and judged on the other, both ways round.

python -m tests.benchmarks.held_out RECORD...

Of a record with several sensors, the last is taken. Errors are root mean squares over the
records, the halves and the components.
"""

import sys

import numpy as np
import scipy.stats

import wavefield as wf
from tests.benchmarks.measure import print_table
from wavefield.records.conditioning import rotate
from wavefield.records.record import open_record

LAGS, REALIZATIONS = (0.1, 0.4, 1.6), 60
MODELS = {
    "The plain case": {},
    "`quadratic`": {"bispectrum": "quadratic"},
    "`banded`": {"bispectrum": "banded"},
    "`banded` with `--intermittency`": {"intermittency": True},
}


def statistics(wind, rate):
    """From u, v and w over (component, realization, time)."""
    wind = wind - wind.mean(axis=-1, keepdims=True)
    changes = [wind[..., n:] - wind[..., :-n] for n in (round(lag * rate) for lag in LAGS)]
    found = [scipy.stats.skew(values, axis=(1, 2)) for values in (*changes, wind)]
    found += [scipy.stats.kurtosis(values, axis=(1, 2)) for values in (*changes, wind)]
    return [*found, np.full(3, np.corrcoef(wind[0].ravel(), wind[2].ravel())[0, 1])]


def halves(path):
    record = open_record(path)
    wind = max(record.periods(None, None), key=len)[:, -1].T
    parts = [part[None].copy() for part in np.array_split(wind, 2, axis=1)]
    for part in parts:
        rotate(part)
    return record.rate, [part[0] for part in parts]


if __name__ == "__main__":
    errors = {label: [] for label in MODELS}
    for rate, parts in map(halves, sys.argv[1:]):
        for seen, unseen in (parts, parts[::-1]):
            measured = statistics(unseen[:, None], rate)
            for label, keywords in MODELS.items():
                case = wf.fit(dict(zip("uvw", seen, strict=True)), rate=rate, **keywords).case
                made = wf.fields(case, realizations=REALIZATIONS).to_dataarray().values[:, :, 0]
                errors[label].append(np.subtract(statistics(made.astype(float), rate), measured))
    heads = [f"increments' skewness, {lag} s" for lag in LAGS]
    heads += ["skewness", *(f"increments' kurtosis, {lag} s" for lag in LAGS)]
    heads += ["kurtosis", "u-w correlation"]
    rows = ((k, np.sqrt(np.mean(np.square(v), axis=(0, 2)))) for k, v in errors.items())
    print_table(("model", *heads), [(k, *(f"{e:.2f}" for e in row)) for k, row in rows])
