"""The HTML report.

`page` is the whole, and adds `scenario_sections` for a model with scenarios. `charts` and
`tree_diagram` draw SVG. All of them write through `markup`, which escapes every name.
"""
