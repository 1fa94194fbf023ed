"""Failures that are not independent: causes, groups and dynamic gates.

The engine knows only static gates over independent variables, so the rest is *lowered* to those:

1. `causes` keeps a copy of the model in which each victim is an OR of its own failure and its causes.
   It follows the model change by change, so a cause costs no more than a gate.
2. `ties` adds what is small enough to redo for each query: the `common_events` of groups, dependent
   groups, and the `clusters` of dynamic gates. It also gives the static tree, for the spectrum.
3. `lowering` gives the model as it behaves: joint laws, Markov chains, and known states as
   `evidence`. `chains` explores the steps of `dynamic_gates`, and `markov` solves them.
   Without a chain, `bounds` says what still holds. A `lowered_engine` is handed only what differs
   from the last time.
4. `ranking` takes most figures straight from that engine. Those of components that are no variable
   of their own come from `special` and `diagnostic`, through `reader`.

`time_aware` is the paper's measure for priority gates. `pair_importance` and `termwise_rule` say
which of a dependent group's pairs matter.
"""
