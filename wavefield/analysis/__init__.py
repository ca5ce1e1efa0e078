"""Statistics of simulated wind, their targets and their figures: all of `ds.wavefield`.

An *estimator* measures a statistic on the fields. Its *target* is what the case says that the
estimator should give. Start with `estimators.py` and `targets.py`, which hold the public methods.
`accessor.py` joins them to the figures.

What is measured
    `selection.py` (one component of a Dataset), `separations.py` (pairs of points a given distance
    apart) and `pairs.py` (pairs of named points).
How it is measured
    `reduction.py` explains the three steps of every estimator: chunk, combine and finalize. They
    stand side by side in `distribution.py`, `increments.py`, `spectra.py` and `bispectrum.py`.
    `labels.py` names the results and their units. `triple_products.py` has the bispectrum's sums.
What it should be
    `source.py` finds the store that holds a Dataset's targets. `target_reader.py` is the interface
    for reading them, which `line_target.py` implements for a line and `point_target.py` for points.
    `expectations.py` turns what they read into the mean of each estimator, and
    `increment_targets.py` into that of the increments.
The rest
    `gaussian_counterpart.py` makes the same realizations without their skewness, and `figures/`
    draws estimates beside their targets. `velocity.py` adds the mean wind, along fixed axes.
"""
