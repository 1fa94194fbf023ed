"""From a model's gates to a tree of independent modules.

`gate_view` shows the gates as the engine reads them. `regions` divides them into parts that share
nothing, so that an edit opens only what it touches. `decompose` cuts one region into modules, each a
nameless `circuit`, and `module_tree` holds the result in arrays.

A region whose services share hosts is kept as terms instead (`term_region`). `region_graph` checks
that an edit has left it in one piece, and `bundles` gives it its place in the tree.

`resting` reads the gates for another purpose: what has occurred, and which one failure would change that.
"""
