"""The wind at any set of points: they are made coherent first, and then each is made skewed.

1. `noise` draws Gaussian noise, and `mixing` gives it the coherence between the points.
   On a wide plane, `ring_factors` and `ring_mixing` do that as a wave across the wind.
2. `kriging` moves it so that it passes through any measured records.
3. `coupling` gives each point its bispectrum. For `banded` or a kurtosis, `volterra_coupling` does,
   with the series of `volterra`, which `moment_matching` solves for with the help of `kurtosis`.

`parent_sums` holds the convolutions along frequency that these use.
"""
