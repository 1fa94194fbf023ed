"""The conformance scenario in Python: scenario.py ADDRESS MODEL_FILE. Each step prints JSON."""

import json
import os
import queue
import sys

import faultrank_client
from faultrank_client import Client, FaultRankError, changes

MODEL = "conformance"
KINDS = ("InvalidInput", "Conflict", "NotFound", "AccessDenied")


def report(step, **facts):
    print(json.dumps({"step": step, **facts}), flush=True)


def report_ranking(ranking):
    report(
        "ranking",
        revision=ranking.revision,
        top=ranking.top_probability,
        exact=ranking.top_probability_method == "exact",
        names=[component.name for component in ranking.components],
        values=[repr(component.value) for component in ranking.components],
    )


def report_failure(action):
    try:
        action()
    except FaultRankError as error:
        kind = next(kind for kind in KINDS if isinstance(error, getattr(faultrank_client, kind)))
        report("error", kind=kind, reason=error.reason, item=error.item)
    else:
        sys.exit("a call that should fail did not")


def main(address, model_file):
    statuses = queue.SimpleQueue()
    refusals = queue.SimpleQueue()

    def await_status(connected):
        while statuses.get() != connected:
            pass
        report("status", connected=connected)

    with Client(address, token=os.environ["FAULTRANK_TOKEN"]) as client:
        report("loaded", revision=client.load(MODEL, model_file, replace=False).revision)
        watch = client.watch(MODEL, by="rrw", on_status=statuses.put, on_refusal=refusals.put)
        report_ranking(next(watch))
        await_status(True)
        client.update(MODEL, {"café": 0.5}, expected_revision=1)
        report_ranking(next(watch))

        report("restart")
        await_status(False)
        await_status(True)
        client.update(MODEL, {"disk": 0.75}, expected_revision=2)
        report_ranking(next(watch))

        contradiction = [
            changes.describe_component("power", fails=["disk"]),
            changes.set_state("power", "failed"),
            changes.set_state("disk", "working"),
        ]
        client.update(MODEL, contradiction)
        report("refusal", reason=refusals.get().reason)
        agreement = [
            changes.describe_component("power", fails=[]),
            changes.set_state("power", "unknown"),
            changes.set_state("disk", "unknown"),
        ]
        client.update(MODEL, agreement)
        report_ranking(next(watch))
        report("resumed", cleared=refusals.get() is None)

        report_failure(lambda: client.update(MODEL, {"naïve": 0.5}, expected_revision=5))
        report_failure(lambda: client.update(MODEL, {"disk": 0.5}, expected_revision=1))
        report_failure(lambda: next(client.watch("missing")))
        with Client(address) as stranger:
            report_failure(lambda: next(stranger.watch(MODEL)))
        client.delete(MODEL)
        report_failure(lambda: next(watch))


if __name__ == "__main__":
    main(*sys.argv[1:])
