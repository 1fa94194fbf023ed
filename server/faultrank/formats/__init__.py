"""Bytes to models, and models and results to bytes.

`models` picks the reader for a file: `native`, `openpsa`, `galileo` or `tables`. Every reader adds
its definitions to a `document`, which builds the model and gives each problem its file and line.
Readers share `text` for encodings and numbers, and `infix` for formulas. `exports` writes results.
"""
