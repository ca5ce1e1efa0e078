"""What all engines on a line have in common.

On a line, a component is a sum of waves over a lattice of frequencies (rows) and wavenumbers
(columns). Each wave is a mode, and V is its variance. Start at `target`, then `engine`.

power
    From the models to the lattice, and to V.
target
    What a component should be: its V, and one class for each kind of bispectrum.
user_bispectrum
    A user's own bispectrum, from a function or a table.
bursts
    A case's intermittency, which acts on the time series at each position.
accuracy
    How far the lattice's coherence is from the model's, and the warnings about that.
engine
    `LineEngine`, the base class of the engines.
realizations
    The workers' part: from random phases to coefficients, and on to time series.
"""
