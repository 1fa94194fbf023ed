"""The Open-PSA exchange format.

`xml_tree` parses a file safely, and `names` finds its definitions and resolves their references.
`reader` turns those into changes, with `expressions` for the arithmetic. `writer` goes the other way.
"""
