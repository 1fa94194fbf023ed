"""A user's program, written against the first release. It prints what it is told, as JSON.

It takes the address of a server that was started on that release's store. Never edit what it calls.
"""

import asyncio
import dataclasses
import json
import subprocess
import sys

from faultrank_client import AsyncClient, Client, FaultRankError, changes, laws, records

SITE = b"""
components:
  db: {probability: "lognormal(0.002, 3, 0.95)", element: data}
  cache: {availability: 99%, element: data}
  web_1: {mttf: 500, mttr: 2, element: front}
  web_2: {mttf: 400, mttr: 2, element: front}
gates:
  down: {or: [web, storage]}
  web: web_1 and web_2
  storage: db and cache
"""
SHEET = (
    b"id,element,source,severity\nF1,Screen,F2 or F3,4\nF2,Decoder,internal,\nF3,Tuner,external,\n"
)


def refusal(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except FaultRankError as error:
        return [type(error).__name__, error.reason, error.item]
    return None


def through_the_client(client):
    yield "stored", [(info.name, info.revision) for info in client.models()]
    yield "stored risk", client.ranking("plant", "birnbaum", revision=1).top_probability
    yield "load", client.load("site", ("site.yaml", SITE)).component_count
    yield "ranking", client.ranking("site", "criticality", 3, also=["spectral", "rrw"])
    yield "uncertainty", client.uncertainty("site", "birnbaum", samples=50, seed=1).mean
    watch = client.watch("site", by="birnbaum", top=2)
    yield "first push", next(watch)
    replica = changes.add_component("web_3", laws.exponential(1e-5))
    edit = [replica, changes.update_gate("web", add_inputs=["web_3"])]
    yield "update", client.update("site", edit, expected_revision=1, request_id="one")
    yield "second push", next(watch)
    watch.close()
    yield "stream", [ack.revision for ack in client.stream("site", [{"db": 0.01}, {"db": 0.03}])]
    yield "what if", client.what_if("site", changes.set_state("db", "failed"), "raw")
    yield "timeline", client.timeline("site", [10, 1000], "birnbaum", 1)
    yield "sweep", client.sweep("site", "db", [0.1], "diagnostic", 1)
    yield "spectrum", client.spectrum("site", coefficients=[["db", "cache"]])
    yield "diagnosis", client.diagnose("site", working=["web_1"])
    yield "cut sets", client.cut_sets("site")
    yield "elements", client.elements("site", "risk_removed")
    yield "intervals", client.admissible_intervals("site", ["db", "cache"])
    yield "export", json.loads(client.export("site", "json"))
    yield "history", [entry.revision for entry in client.history("site")]
    yield "conflict", refusal(client.update, "site", {"db": 0.1}, expected_revision=1)
    yield "unknown name", refusal(client.update, "site", {"dbb": 0.1})
    yield "unknown model", refusal(client.ranking, "sitw")
    client.load("tv", ("tv.csv", SHEET))
    client.update("tv", records.element("Tuner", ["Screen"]))
    yield "scenarios", client.scenarios("tv")
    client.delete("tv")


async def through_asyncio(address):
    async with AsyncClient(address) as client:
        return await client.ranking("site", "influence")


def through_the_command(address):
    command = [sys.executable, "-m", "faultrank", "rank", "site", "--format", "json"]
    return json.loads(subprocess.check_output([*command, "--server", address]))


def as_data(value):
    return dataclasses.asdict(value) if dataclasses.is_dataclass(value) else str(value)


if __name__ == "__main__":
    with Client(sys.argv[1]) as connected:
        told = dict(through_the_client(connected))
    told["asyncio"] = asyncio.run(through_asyncio(sys.argv[1]))
    told["command"] = through_the_command(sys.argv[1])
    print(json.dumps(told, default=as_data))
