"""The one place where the command reaches into the client's private modules.

A `Call` is a request and the way to read its response, apart from any connection. The client sends
it to a server. The command's `target` can also run it in process, which is how one command serves
both files and live models. Calls are not public, and may change with both packages in one release.
"""

from faultrank_client._analysis_calls import (
    admissible_intervals,
    cut_sets,
    dependencies,
    diagnose,
    elements,
    explain,
    mission,
    plan,
    risk_history,
    scenarios,
    status,
    sweep,
    uncertainty,
)
from faultrank_client._calls import (
    Call,
    Changes,
    export,
    history,
    load,
    models,
    ranking,
    spectrum,
    timeline,
    update,
    what_if,
)

__all__ = [
    "Call",
    "Changes",
    "admissible_intervals",
    "cut_sets",
    "dependencies",
    "diagnose",
    "elements",
    "explain",
    "export",
    "history",
    "load",
    "mission",
    "models",
    "plan",
    "ranking",
    "risk_history",
    "scenarios",
    "spectrum",
    "status",
    "sweep",
    "timeline",
    "uncertainty",
    "update",
    "what_if",
]
