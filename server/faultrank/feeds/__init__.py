"""What turns other systems' figures into changes. A feed is a client of the server, like any other.

`prometheus` asks one query. `outlet` is a feed's side of the live model: it keeps a copy, sends a round's
changes as one batch, and reports what is stale. `chances` works on the laws in that copy.

There are two feeds. `rounds` follows a `mapping` from queries to components. `kubernetes` needs no
mapping, as it knows the metrics of a cluster.
"""
