"""Bytes to models, and models and results to bytes.

`recognition` tells a file's format, and `models` picks its reader: `native`, `openpsa`, `tables`, or
`galileo` and `storm_json`, which share `dynamic_trees`. Every reader adds its definitions to a
`document`, which builds the model and gives each problem its file and line. What a format has and our
models lack becomes plain gates, with the help of `configurations` and `exclusive`.
Readers share `text` for encodings and numbers, and `infix` for formulas. `exports` writes results.
"""
