"""Writing simulated wind in the file formats of other programs. Start at `exporting.py`.

An export has three steps.

1. `options.py` checks the request. `source.py` opens the store, or takes the user's Dataset, which
   `datasets.py` brings into a store's layout. `value_checks.py` looks for changed values that
   would give a wrong file, and `scratch_copy.py` computes a lazy Dataset once.
2. `formats.py` says what a format must provide. There are two kinds:

   - A table format holds the time series as they are: `delimited.py` (CSV), `netcdf.py` and
     `matlab.py`. `tables.py` drives them, and `frames.py` adds the mean or turns the axes.
   - A solver format holds all points at one time step, and then the next step: `turbsim.py`
     (.bts), `bladed.py` (.wnd), `hawc.py` (.bin) and `openfoam.py`. `solvers.py` drives them, with
     the geometry from `inflow.py` and `grid.py`, and the values from `speeds.py`.

3. The values are read a block at a time (`blocks.py`), so memory does not grow with the files.
   `lazy_sums.py` does arithmetic on just that block, and `slabs.py` reorders blocks by time.

For solvers, `scaling.py` scales a realization to the target σ, `remarks.py` has the text in their
files, and `inflowwind.py` the lines for InflowWind's input. `fastfarm.py` cuts a plane into a wind
farm's boxes, for the `turbines.py` of a table and the domains of `farm_domains.py`.
"""
