"""The spectral representation method: NumPy arrays in, NumPy arrays out.

Nothing here knows of cases, stores or dask. The symbols are those of docs/explanation/method.md.

- `lattice` is the grid of frequencies and wavenumbers. Start there.
- `bands` sums a bispectrum over bands of frequency, as the stores and the checks need it.
- `intermittency` says what bursts do to a field's statistics, and `bursts` makes them.
- `wave/` is the paper's method, a sum of waves along a line.
- `point/` is the method for structures and planes, which works point by point.
- `native/` compiles the inner loops of both.
"""
