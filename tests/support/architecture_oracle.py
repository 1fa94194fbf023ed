"""An architecture as plain data, judged by its definition alone: no gates, and a truth table."""

import copy
import math
from fractions import Fraction

import numpy as np


class Architecture:
    """`document` has the native format's sections, with bare probabilities and lists throughout."""

    def __init__(self, document):
        self.document = copy.deepcopy(document)
        self.hosts = self.document.setdefault("hosts", {})
        self.services = self.document["services"]
        self.journeys = self.document["journeys"]

    def probabilities(self):
        found = {name: _now(host) for name, host in self.hosts.items()}
        for name, service in self.services.items():
            own = dict.fromkeys(
                map(str, range(len(service.get("runs_on", ())))), service.get("replica")
            )
            if "probability" in service:
                own["self"] = service["probability"]
            for slot, probability in own.items():
                current = service.get("current", {}).get(slot, {})
                found[f"{name}/{slot}"] = _now({"probability": probability, **current})
        return found

    def _is_lost(self, host, failed):
        lost = failed[host]
        for parent in self.hosts[host].get("in", ()):
            lost = lost | self._is_lost(parent, failed)
        return lost

    def _fails_alone(self, name, failed, never):
        service = self.services[name]
        runs_on = service.get("runs_on", ())
        working = sum(
            (~(failed[f"{name}/{slot}"] | (self._is_lost(host, failed) if host else never))).astype(
                int
            )
            for slot, host in enumerate(runs_on)
        )
        needs = service.get("needs", 1)
        if isinstance(needs, str):
            needs = math.ceil(Fraction(needs[:-1]) * len(runs_on) / 100)
        return (working < needs if runs_on else never) | failed.get(f"{name}/self", never)

    def _misses_a_call(self, caller, down, never):
        missed = never
        for call in caller.get("calls", ()):
            names = call["any_of"] if isinstance(call, dict) else [call]
            missed = missed | np.logical_and.reduce([down[name] for name in names])
        return missed

    def analyse(self, top):
        """The top probability, and each component's Birnbaum value."""
        probabilities = self.probabilities()
        states = np.arange(2 ** len(probabilities))
        failed = {name: states >> bit & 1 == 1 for bit, name in enumerate(probabilities)}
        never = np.zeros(len(states), bool)
        down = {name: self._fails_alone(name, failed, never) for name in self.services}
        down |= {name: self._is_lost(name, failed) for name in self.hosts}
        for _ in self.services:  # Failure spreads from its reasons, a call at a time.
            for name, service in self.services.items():
                down[name] = down[name] | self._misses_a_call(service, down, never)
        table = down[top] if top in down else self._misses_a_call(self.journeys[top], down, never)
        factors = {n: np.where(failed[n], p, 1 - p) for n, p in probabilities.items()}
        birnbaum = {}
        for bit, name in enumerate(probabilities):
            is_critical = failed[name] & table & ~table[states ^ (1 << bit)]
            others = [factor[is_critical] for other, factor in factors.items() if other != name]
            birnbaum[name] = (
                float(np.prod(others, axis=0).sum()) if others else float(is_critical.any())
            )
        return float(np.prod(list(factors.values()), axis=0)[table].sum()), birnbaum


def _now(entry):
    return {"failed": 1.0, "working": 0.0}.get(entry.get("state"), entry["probability"])
