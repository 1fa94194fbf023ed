"""The project's own format, in YAML or JSON.

`reader` and `writer` handle the file as a whole. `laws` has the keys for a component's chance, and
`record_sections` the sections for records, each in both directions.
"""
