"""Numbers on every node of the tree of modules, redone only along the paths that changed.

`base` is that mechanism, and `stack` makes each layer when it is first needed.

- `probabilities`: each node's probability, and its slope towards its parent.
- `covariances`: the same for the spectrum, with `precise_pairs` for when doubles cancel.
- `influence`: how often flipping a node flips its parent.
- `ranges`: how far all these may be off, above an approximated module.
- `unions`: the probability of each component's cut sets.
"""
