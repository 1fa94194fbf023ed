"""Conversion between protobuf messages and the server's own types, in both directions.

`model` converts models and changes, with the help of `expressions` and `model_records`. `results` and
`elements` convert queries and their rankings. Nothing here keeps state, so any thread may call it.
"""
