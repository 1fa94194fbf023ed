"""What a model says beside its trees: groups, scenarios, the failure domain and estimates.

`kinds` defines the records, and `checks` has their rules. `draft` holds those of a revision under
construction, and `derived` turns a scenario or an observation into the changes that follow from it.
The rest is the arithmetic of one kind each: `common_causes`, `joint_law` (with its `simplex`),
`failure_domain` and `estimates`.
"""
