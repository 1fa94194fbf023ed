"""The HTTP port.

`edge` listens, and `connections` bounds how many clients may wait and for how long. `app` routes each
request, which it sees as an `exchange`. A request is a probe, a scrape, a file of the `dashboard`, or
one of the service's `calls` in one of the web `protocols`.
"""
