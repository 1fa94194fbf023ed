"""Live models and subscriptions, independent of any transport.

The `registry` holds a `live_model` for each name. A write goes through the model's `journal`, which
validates it, logs it, and only then publishes the new revision; `writes`, `replay` and `snapshots`
are its parts. `feed_leases` writes the one change that is the server's own: that a feed has gone silent.

A question goes to a `worker`, which runs an engine on a thread; a model has one for each of its
`lanes`. A `view` shares one question's latest answer among all who ask it, and a `watch` decides which
of those answers a subscriber is sent. `past` reads the retained revisions, and `risk_history` keeps the
top events' probabilities over time.

The `runtime` holds what all models share, and `limits` says how much they may take on.
`process_memory` sizes the memory budget, and `relief` drops idle engines when it runs short. `cluster`
replaces the registry and the journal when several servers share one log.

The event loop owns all state in this package, unless a comment names another owner.
"""
