"""Decision diagrams, one for each distinct circuit.

The `cache` is the way in. For a new circuit it calls `building`, which turns the circuit into a
`program` and tries the variable orders of `ordering`. The result is a `bdd`, which `sifting` may later
replace with a smaller one. A `zdd` holds a module's minimal cut sets.
"""
