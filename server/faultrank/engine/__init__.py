"""Modules, decision diagrams and importance measures, kept current change by change.

The engine knows static gates over independent variables. `engine.Engine` is its door, `results` are
its questions and answers, and `measures` defines what it ranks by. A question passes four packages:

1. `structure` cuts the tree into independent modules, and follows edits.
2. `diagrams` gives each module a BDD. If none fits the `budget`, `approximate` stands in for it.
3. `layers` keeps numbers on the tree of modules, and redoes only the paths that changed.
4. `ranking` finds the leading components from those numbers.

`spectrum` and `cut_sets` answer other questions from the same parts, and `situations` says what is broken.
The inner loops are `kernels`.

One thread at a time may use an engine. Engines share only a diagram cache and the `memory` budget.
"""
