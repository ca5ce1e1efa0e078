"""Machine code: `compilation` compiles and caches numba's kernels.

`reduction_loop` and `fft_butterflies` are the two inner loops that are written in LLVM vectors.
`burst_loop` takes the octaves of a field through those butterflies.
Importing any of these imports numba, which `plan` must not.
"""
