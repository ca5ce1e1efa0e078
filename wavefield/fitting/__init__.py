"""Fitting a case to measured wind. Start at `fit` in `fitting.py`, which names the stages.

1. `reading` reads the record once, into the sums of `period_statistics`. `storm` first takes out a
   changing mean. `context` then settles what the components share.
2. `mean_wind`, `components` and `uw_correlation` turn those sums into the keys of a case, with a
   value from `usual_values` wherever the record fixes none. `moments`, `spectrum`, `coherence`,
   `bispectrum` and `increments` hold the estimators that they use.
3. `agreement` and `comparison` set the finished case beside the record.
4. `result`, `casefile` and `fit_report` give it as tables, as TOML and as a page.

`options` checks the request, and `record_checks` the record. Step 2 takes the coherence's keys from
`decays` and `sensor_geometry`, the bispectrum's from `higher_orders` and `banded_table`, and the
wind's direction from `direction`. `sensor_statistics` has each sensor's and each pair's spectra.
`intermittency` fits the bursts before the components, to `burst_evidence` from `burst_sums` and
`sensor_noise`.

Each stage adds its warnings, and where each value came from, to `diagnostics`.
"""
