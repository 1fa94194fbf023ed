"""Hosts, services and journeys, and the plain components and gates that they turn into.

The three are records. Nothing above this package needs to know them, since a model also holds what
they make:

    web           = web/replicas or web/self or cart or web/any-1     (the service is down)
    web/replicas  = at least 2 of (web/0/down, web/1/down, web/2/down)
    web/0/down    = web/0 or node-1/down
    node-1/down   = node-1 or zone-a
    web/any-1     = cache and db

`names` spells those, `replicas` makes the ones for placement, and `calls` those for calls and their
cycles. `edits` turns a typed change into a new record. `draft` makes again only what a batch has
touched, with the help of the `index`.

Users' own gates may name any of these events, so stored models rely on the names staying as they are.
"""
