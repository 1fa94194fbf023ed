"""The project's own format, in YAML or JSON.

`reader` and `writer` handle the file as a whole. The rest do one part each, in both directions:
`components` and their `laws`, the sections of an `architecture`, and the other `record_sections`.
"""
