"""The server's edges: everything between a socket and a live model.

`server` starts and stops the process from its `settings`. `service` binds each RPC of the proto to
one of the `handlers`, and two edges carry those calls: `grpc_edge`, and `http` for browsers, probes
and `metrics`. Both check the caller with `access`, and turn refusals into statuses with `errors`.
`wire` converts between protobuf messages and the model's own types, and `request_memory` estimates
what a request will take of the memory budget.

The event loop runs all of this. Whatever takes time in proportion to a model goes to a thread.
"""
