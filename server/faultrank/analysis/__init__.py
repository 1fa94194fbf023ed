"""Analyses built on the engine.

The `analyzer` is the one door. It hands a plain model straight to the engine, and one with causes,
groups or dynamic gates to `dependent`, which rewrites it through an `overlay`.

The rest are questions put to an analyzer: `what_if`, `diagnosis`, `cut_sets`, `uncertainty`, the
`weighted` ranking across top events, the analysis of failure `scenarios`, and the `operations` that follow
a ranking: status, explanations and plans.
"""
