"""A truth table in numpy, for monotone models too large for exact rationals.

Nothing is subtracted, so every value is good to about 1e-13, relatively.
"""

import math
from functools import cache

import numpy as np

from faultrank.model.parts import GateKind, State


class TableOracle:
    def __init__(self, model):
        top = model.top_event()
        self.names = sorted(name for name in model.under(top) if name in model.components)
        self.states = np.arange(1 << len(self.names))
        self.failed = {name: self.states >> at & 1 == 1 for at, name in enumerate(self.names)}
        self.known = {
            name: state is State.FAILED
            for name in self.names
            if (state := model.components[name].state) is not State.UNKNOWN
        }
        self.p = {
            name: (float(self.known[name]), 1.0 - self.known[name])
            if name in self.known
            else model.chance(name)
            for name in self.names
        }

        @cache
        def occurs(name):
            if name in self.failed:
                return self.failed[name]
            if name in model.house_events:
                return np.full(len(self.states), model.house_events[name])
            gate = model.gates[name]
            count = sum(occurs(event) * 1 for event in gate.inputs)
            if gate.kind in (GateKind.NOT, GateKind.XOR):
                return count % 2 == (gate.kind is GateKind.XOR)
            return count >= (len(gate.inputs) if gate.kind is GateKind.AND else gate.minimum or 1)

        self.table = occurs(top)
        self.top_probability = float(self.weights() @ self.table)

    def weights(self, leave_out=None):
        weights = np.ones(len(self.states))
        for name in self.names:
            fails, works = (0.0, 1.0) if name == leave_out else self.p[name]
            weights *= np.where(self.failed[name], fails, works)
        return weights

    def measures(self, name):
        weights = self.weights(leave_out=name)
        if_failed = self.table[self.states | 1 << self.names.index(name)]
        birnbaum = weights @ (if_failed & ~self.table) - weights @ (self.table & ~if_failed)
        p, top, u1, u0 = (
            self.p[name][0],
            self.top_probability,
            weights @ if_failed,
            weights @ self.table,
        )
        ratios = top and {
            "criticality": p * birnbaum / top,
            "diagnostic": p * u1 / top,
            "raw": u1 / top,
            "rrw": top / u0 if u0 else math.inf,
        }
        return {"birnbaum": birnbaum, "improvement_potential": p * birnbaum, "conditional": u1} | (
            ratios or {}
        )

    def cut_sets(self, *, fix_states):
        """As bit masks; for a monotone model."""
        known = self.known if fix_states else {}
        base = sum(1 << self.names.index(name) for name, failed in known.items() if failed)
        is_minimal = self.table[self.states | base].copy()
        for at, name in enumerate(self.names):
            is_needless = self.table[self.states & ~(1 << at) | base] | (name in known)
            is_minimal &= ~(self.failed[name] & is_needless)
        return np.flatnonzero(is_minimal).tolist()

    def members(self, mask):
        return [name for at, name in enumerate(self.names) if mask >> at & 1]

    def fussell_vesely(self):
        unions = {name: np.zeros(len(self.states), np.bool_) for name in self.names}
        for mask in self.cut_sets(fix_states=False):
            for name in self.members(mask):
                unions[name] |= self.states & mask == mask
        return {
            name: self.weights() @ union / self.top_probability for name, union in unions.items()
        }
