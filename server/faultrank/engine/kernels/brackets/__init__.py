"""The inner loops of `engine.approximate.brackets`, which explains the method.

`state` holds the arrays, and `terms` evaluates one term. `shares` brackets one term's conditional
probability, from which `chain` makes the module's probability and `birnbaum` its derivatives.
`cases` adds up the states of the hubs, and `screening` bounds Birnbaum values cheaply.
`propagation` is apart from these: it serves the spectrum.
"""
