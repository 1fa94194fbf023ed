"""What turns other systems' figures into changes. A feed is a client of the server, like any other.

A `mapping` says which query gives which component's probability, `prometheus` asks one query, and
`rounds` asks them all and sends the answers as one batch.
"""
