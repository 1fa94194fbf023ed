"""Live models whose log several servers share.

`registry` loads a model on first use, follows it, and drops it when it is idle. `journal` races
other servers for the end of the log, and catches up with what they wrote. Each extends its
namesake for a single server, and the event loop owns the state of both.
"""
