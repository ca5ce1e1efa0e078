"""What bursts are worth: sonic records beside the Gaussian, skewed and intermittent wind of each.

python -m tests.benchmarks.bursts RECORD...

It needs the package `rainflow`. Of a record with several sensors, the last is taken. Each figure is
a geometric mean over the records and their u, v and w, but the shares of large increments are plain
means. ± is the record's standard error, from the scatter of the intermittent realizations.
"""

import sys

import numpy as np
import rainflow
import scipy.fft

import wavefield as wf
from tests.benchmarks.measure import print_table
from wavefield.records.conditioning import rotate
from wavefield.records.record import open_record
from wavefield.srm.point.banded import with_ends_joined

REALIZATIONS = 30
LAGS = (0.1, 1.0, 5.0)
BEYOND = (3, 5)
FREQUENCIES = (0.2, 1.0, 3.0)
DAMPING = 0.02
# Of the S-N curve: about those of welded steel and of a composite.
EXPONENTS = (4, 10)


def equivalent_loads(series, rate, frequency):
    """The damage-equivalent range of an oscillator whose force is in proportion to the gust."""
    ratios = scipy.fft.rfftfreq(len(series), 1 / rate) / frequency
    gain = 1 / (1 - ratios**2 + 2j * DAMPING * ratios)
    # Four times as finely, so that the samples do not cut the peaks.
    response = scipy.fft.irfft(scipy.fft.rfft(series) * gain, 4 * len(series))
    turns = response[1:-1][np.diff(np.sign(np.diff(response))) != 0]
    ranges, _, counts, _, _ = np.transpose(list(rainflow.extract_cycles(turns.tolist())))
    return [(counts @ ranges**exponent) ** (1 / exponent) for exponent in EXPONENTS]


def statistics(series, rate):
    """Those of one time series by their labels, for the table of shares and for that of ratios."""
    shares, sizes = {}, {}
    for lag in LAGS:
        change = np.abs(series[round(lag * rate) :] - series[: -round(lag * rate)])
        sizes[f"The largest change over {lag:g} s"] = change.max()
        for multiple in BEYOND:
            is_beyond = change > multiple * np.sqrt(np.mean(change**2))
            shares[f"{lag:g} s, beyond {multiple} σ"] = is_beyond.mean()
    for frequency in FREQUENCIES:
        loads = equivalent_loads(series, rate, frequency)
        for exponent, load in zip(EXPONENTS, loads, strict=True):
            sizes[f"Equivalent load at {frequency:g} Hz, m = {exponent}"] = load
    return shares, sizes


def winds(path):
    """Return the rate, and each kind of wind over (component, realization, time)."""
    record = open_record(path)
    wind = max(record.periods(None, None), key=len)[:, -1].T[None].copy()
    rotate(wind)
    columns = dict(zip("uvw", wind[0], strict=True))
    skewed = wf.fit(columns, rate=record.rate, bispectrum="banded").case
    bursting = wf.fit(columns, rate=record.rate, intermittency=True).case
    print(path, bursting.wind.intermittency, flush=True)

    def made(case, **options):
        fields = wf.fields(case, realizations=REALIZATIONS, **options)
        return fields.to_dataarray().values[:, :, 0].astype(float)

    return record.rate, {
        "Gaussian": made(skewed, order=2),
        "skewed": made(skewed),
        "intermittent": made(bursting),
        # The jump between its ends would set the oscillator ringing.
        "records": with_ends_joined(wind[0], record.rate)[:, None],
    }


def values_of(found, table):
    """Return one of the two `statistics` of a kind of wind, over (series, realization, row)."""
    return np.array([[list(each[table].values()) for each in ensemble] for ensemble in found])


if __name__ == "__main__":
    found = {}
    for rate, by_kind in map(winds, sys.argv[1:]):
        for kind, wind in by_kind.items():
            ensembles = [[statistics(series, rate) for series in ensemble] for ensemble in wind]
            found.setdefault(kind, []).extend(ensembles)
    share_labels, size_labels = found["records"][0][0]
    shares = [1e4 * values_of(each, 0).mean(axis=(0, 1)) for each in found.values()]
    rows = zip(share_labels, *([f"{x:.1f}" for x in each] for each in shares), strict=True)
    print_table(("increments in 10,000", *found), list(rows))

    logs = {kind: np.log(values_of(each, 1)) for kind, each in found.items()}
    gaussian = logs.pop("Gaussian").mean(axis=(0, 1))
    # A record's components share their bursts, so they are averaged before the scatter is taken.
    by_record = logs["intermittent"].reshape(-1, 3, REALIZATIONS, len(gaussian)).mean(axis=1)
    errors = np.sqrt(by_record.var(axis=1).mean(axis=0) / len(by_record))
    ratios = [np.exp(each.mean(axis=(0, 1)) - gaussian) for each in logs.values()]
    columns = [[f"{x:.2f}" for x in each] for each in ratios]
    columns[-1] = [f"{x:.2f} ± {x * e:.2f}" for x, e in zip(ratios[-1], errors, strict=True)]
    print_table(("over the Gaussian's", *logs), list(zip(size_labels, *columns, strict=True)))
