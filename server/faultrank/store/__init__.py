"""The durable, ordered log of each model's changes, with its snapshots.

`interface` says what live models need of a store, and `encoding` what a stored record is. `sqlite`
is the store of a single server and the format of backups; `jetstream` is that of a cluster. A store
keeps bytes, and never builds a model. Its methods are called on the event loop. Beside each log it
keeps the model's `risks` over time.
"""
