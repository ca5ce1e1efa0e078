"""The Gaussian and convolution engines for a lattice that is too large for one process to hold.

They make the same field as `engines.convolution`. But each array over the lattice is made in
blocks of rows (frequencies) or of columns, with one task for each block. Start at `engine`, whose
docstring follows one realization through a run.

engine
    The two engines: their costs, and the order of their work.
target, block_sizes
    What is known of a component without its grid, and how large a block may be.
arrays
    `BlockedArray`, the recipe for an array that is made in blocks. Read this second.
staging, graph
    The two places for blocks: a store's `staging/` folder, and a lazy dask graph.
spectra, spectra_tasks
    The power, the pure power and the gain.
band_targets, band_tasks
    The target bispectrum, summed in bands of frequency.
realizations, realization_tasks
    The passes that make one realization.
sharing, ensemble
    How the workers share many realizations, and running their passes.

In each of the three pairs that end in `_tasks`, the first module has the recipes, and the second
has the arithmetic, which workers do.
"""
