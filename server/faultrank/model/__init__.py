"""The immutable fault-tree model, the changes to it, and their validation.

A `model` is a value made of `parts`: components, gates (see `gate_kinds`) and house events. A
component's chance is one of the `expressions`, which may use failure `laws` and `parameters`.
`records` holds what a model says beside its trees, and `architecture` turns its hosts, services and
journeys into components and gates. `caveats` says which of its inputs are stale or assumed, and
`spares` which of its spares are also used directly.

`editing` is the way in. It has a `draft` carry out a batch of `changes`, and `validation` check
whatever they touched or reach through `mentions`. A model is loaded in the same way, as an edit of
the empty model. What changed is handed on as a `Delta`, which readers pile up in a `backlog`.

A model never changes, so any thread may read one without a lock.
"""
