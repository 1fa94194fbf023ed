"""Failure scenarios and architectural elements (Tekinerdogan, Sozer and Aksit, 2008).

`severity` passes severities down from the failures that users perceive. `elements` ranks the elements
by those, or by the risk that they carry, and `analysis` gathers all that a report shows.
"""
