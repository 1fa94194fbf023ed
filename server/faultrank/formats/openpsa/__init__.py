"""The Open-PSA exchange format.

`xml_tree` parses a file safely, and `names` finds its definitions and resolves their references.
`reader` turns those into changes, with `formulas` for the logic and `expressions` for the arithmetic.
`event_trees` makes gates of the `paths`, and `modifiers` reads alignments and substitutions.
`writer` goes the other way.
"""
