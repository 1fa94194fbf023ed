"""Guaranteed brackets for a module that is a wide OR of small monotone terms.

In a cluster every service shares hosts with others, so nothing is a module and a BDD grows
exponentially with the hosts. But failures are rare and act locally.

**Shape.** `skeleton` flattens the ORs under the module's gate into `terms`, such as one service's
replicas. A variable is *private* if one term has it, and otherwise *shared*; terms that share one
are *neighbours*. If a few ANDs or votes stand above the ORs, as with two regions or a fallback, the
terms fall into *groups*. A *system* is the OR of some groups, and the module's probability follows
from those of a few systems. `choice` says whether a BDD would be quick after all.

**Hubs.** A few variables, such as zones, are in a great many terms or are likely to fail. `plan`
lists their states as *cases*. Each is solved apart, and they are added up by weight.

**One bracket.** Given its shared variables, a term is independent of the rest. What the rest says
about those variables is their *tilt*: the factor by which their failure lowers the probability that
the neighbours work. Monotone events are positively correlated (Harris, 1960), so whatever else is
known to work, a neighbour works at least as often as on its own, and at most as often as when it is
*bare*, with its other shared variables working. That bounds each tilt from both sides using the
neighbours alone. From it come the probability that a term fails given that the earlier ones work,
and the Birnbaum values (`kernels.brackets`).

For example, let s = (a or n) and (b or m), and r = (c or n) and (d or k). If the node n fails, r works
with a probability between (1 - d)(1 - k) and 1 - d. Over r's probability with n working, that is
n's tilt, and it discounts the states in which n fails s.

**Keeping it live.** `bracket` holds the tables in the arrays of `layout`. A new probability redoes
the terms that hold the variable, and their neighbours. Terms are ordered by their names, and no sum is
ever subtracted from, so results do not depend on past changes.

Under equally likely states no failure is rare, so the spectrum comes from `propagation`, with no
guarantee. `cut_sets` lists the leading cut sets.
"""
