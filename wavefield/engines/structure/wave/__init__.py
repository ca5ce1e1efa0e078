"""Mixing a plane as a wave across the wind, at the cost of an FFT.

Only the mixing differs from that of other points: the knots, the passes and the coupling at each
point are those of the folder above. `srm/point/ring_factors.py` has the method.

Start at `mixing.py`, which submits the work of the others:

1. `grid.py` sees the plane as columns of heights.
2. `factors.py` finds each knot's ring and its factors, from the coherence between columns.
3. `costs.py` estimates memory, disk and time, and says whether a realization is made in blocks.
4. `realizations.py` mixes some rows at all points, and finishes some columns at all rows.
5. `exchange.py` passes a large realization from the first of those to the second, in blocks.

A *column* is all the heights at one y. Its *entries* are those heights, or u and w at each of them.
"""
