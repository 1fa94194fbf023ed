"""The questions that an operator asks after a ranking.

`status` says what is broken and whether an SLO is met, and `repairs` what would end an outage.
`explanation` says why the risk has moved, walking through the `edits` between two revisions, and
`regressions` holds a model against a baseline.
`plan` picks the best options within a budget, skipping what `gains` shows cannot win, and
`suggestions` offers options where the caller has none.
"""
