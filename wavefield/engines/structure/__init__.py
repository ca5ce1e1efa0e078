"""The engine for structures, planes and the other cases that are simulated point by point.

Gaussian noise is mixed among the points, which gives it its coherence. The frequencies are then
coupled at each point, which gives it its bispectrum. One engine makes one component, or u with w.

Start at `engine.py`. One realization goes through the modules in this order.

The plan, in the calling process (`run_setup.py` holds the results, `description.py` words them):

1. `unique_points.py` sorts the points, and merges those that coincide.
2. `target.py` evaluates the spectra at each level and the coherence between points.
   `couplings.py` solves for the bispectrum, and `function_bispectrum.py` averages a user's B.
   `user_functions.py` calls a user's spectrum or coherence. `burst_statistics.py` finds what any
   bursts do to the coherence.
3. `knot_selection.py` chooses the knots: the frequencies at which the coherence is factorized.
4. `sensor_series.py` takes any measured records to the grid's frequencies, and
   `record_coherence.py` tests them against the case's coherence.
5. `costs.py` estimates memory, disk and time, and sizes the batches of realizations.

The run, on workers (`stages.py` submits the tasks):

6. `stored_targets.py` writes the statistics that the fields should have.
7. `pure_coherence.py` builds the matrix at each knot, and `factors.py` factorizes it. That is the
   way of `matrix_mixing.py`. `wave/` has another for wide planes, and `mixing.py` what they share.
8. With records, `conditioner.py` finds the kriging weights, and `conditional_statistics.py` writes
   the mean and the spread that follow from them.
9. `realizations.py` draws and mixes the noise (`mixed_noise.py`), couples it, conditions it on any
   records, and then delays it and transforms it to a time series.

The words and symbols of this folder:

row
    A frequency m Δω, for m = 1..M. An array over rows has row m at index m - 1.
level
    A height with its own spectrum. Any number of points may lie at one level.
entry
    A place in the coherence matrix: one component at one unique point.
c, p, q
    A Fourier coefficient in m/s, its Gaussian pure part, and its coupled part: c = p + q(p).
V, Vp
    The power E|c|² and the pure power E|p|² of a row, in (m/s)².
Γ, Γp
    The coherence of c and that of p, without the delay along the wind.
"""
