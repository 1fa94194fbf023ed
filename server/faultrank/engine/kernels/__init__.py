"""The inner loops of the engine, compiled by numba as `compiling` says, and kept by `caching`.

Kernels take arrays, own no state, and run without the GIL. Whoever passes an address must keep the
array behind it alive.

- Numbers and layout: `wide`, `tree`.
- One diagram: `construct`, `sift`, `sweep`, `pairs`, `polynomial`, `expansion`.
- The tree of modules: `probabilities`, `covariance`, `ranges`, `search`, `shortlist`.
- Without a diagram: `simulate`, `survey`, and the package `brackets`.
"""
