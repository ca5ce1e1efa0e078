"""The suites of checks: what is measured in one component, and what it is compared with.

Start at `protocol.py`, which says what every suite offers. `choice.py` picks one of the three:

- `line.py`, for a line that is simulated as a wave, where all points share one target;
- `points.py`, where each point has its own target: a structure, a plane, or a line in a skew wind;
- `conditional.py`, for a component that passes through measured records.

The first two keep what they measure in `*_measurements.py`, and their checks in `*_checks.py`.
They share `time_means.py` (the moments of each time series), `bands.py` (the target spectrum in
bands) and `comparisons.py` (the checks between time series). `separations.py` has a line's targets
between pairs of nodes, and `increment_checks.py` the checks of a case's bursts.
"""
