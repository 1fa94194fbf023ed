"""What stands in for an exact diagram. Each result says that it is an approximation.

- `brackets`: guaranteed intervals for a wide OR of small terms, such as a cluster with shared hosts.
- `sampling`: any other module without a diagram. `missed_ways` looks for what the draws overlook,
  and `witnesses` gives such a module's spectrum.
- `expansion`: the spectrum of a module that has a diagram, but too many pairs of nodes.
"""
