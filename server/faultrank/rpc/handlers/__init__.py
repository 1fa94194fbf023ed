"""What each RPC does. Handlers know no transport: they take a request and a caller.

`models` manages whole models, `changes` applies batches, and `looking_back` compares revisions. Every
other call is a row in the table of `questions`. `asking` puts those questions to a live model, and
`pushes` encodes a watch.
"""
