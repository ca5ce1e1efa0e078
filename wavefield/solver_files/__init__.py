"""Solvers' wind files, opened by `xarray.open_dataset`: TurbSim's .bts and Bladed's .wnd.

Start at `backend.py`, the entry point that xarray loads. `bts.py` and `wnd.py` (with `summary.py`
for the .sum) read a header into the `WindFile` of `contents.py`, which also reads the speeds.
`opening.py` makes the Dataset.

A file holds total speeds along fixed axes, and a store holds fluctuations. An opened file has no
`mean_speed`, so code that adds one to u fails and does not add the mean twice. `mean_wind.py`
measures the mean for the estimators and the exports.
"""
