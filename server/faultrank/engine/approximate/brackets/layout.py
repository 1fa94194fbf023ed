"""A bracketed module's terms and variables, in slots of the arrays that the kernels read."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from faultrank.engine.approximate.brackets.terms import Term
from faultrank.engine.kernels.brackets.shares import LARGEST_SET
from faultrank.engine.kernels.brackets.state import (
    TERM,
    USE,
    VARIABLE,
    Layout,
    Scratch,
    index_users,
)
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.tree import NONE


class Edit(NamedTuple):
    """What a new set of terms has changed."""

    terms: list[int]
    """The slots that were filled or vacated."""
    variables: list[int]
    """The slots of the variables that have gained or lost a term."""
    added: dict[str, int]
    removed: list[int]


class _Pool:
    """Hands out runs of slots. A run that is given back serves the next of its length."""

    def __init__(self) -> None:
        self.size = 0
        self._spare: defaultdict[int, list[int]] = defaultdict(list)

    def take(self, length: int = 1) -> int:
        if self._spare[length]:
            return self._spare[length].pop()
        self.size += length
        return self.size - length

    def give_back(self, first: int, length: int = 1) -> None:
        self._spare[length].append(first)


class Slots:
    """Terms and variables keep their slots from edit to edit, and so their rows in the tables."""

    def __init__(self) -> None:
        self.layout = Layout(
            variables=np.zeros(0, VARIABLE),
            terms=np.zeros(0, TERM),
            uses=np.zeros(0, USE),
            users=np.zeros(0, np.int32),
            rows=np.zeros((0, 4), np.int32),
        )
        self.of_term: dict[Term, int] = {}
        self.of_variable: dict[str, int] = {}
        self._names: dict[int, str] = {}
        self._groups: Mapping[Term, int] = {}
        self._first_rows: dict[int, int] = {}
        """By the identity of a BDD, which its terms keep alive."""
        self._row_users: Counter[int] = Counter()
        self._variable_pool = _Pool()
        self._term_pool = _Pool()
        self._use_pool = _Pool()
        self._row_pool = _Pool()

    def hold(self, groups: Mapping[Term, int]) -> Edit:
        """Hold just these compiled terms from now on."""
        old = self._groups
        gone = [term for term, group in old.items() if groups.get(term) != group]
        fresh = [term for term, group in groups.items() if old.get(term) != group]
        self._groups = groups
        touched = {self.of_variable[name] for term in gone for name in term.variables}
        vacated = [self._release(term) for term in gone]
        added = {}
        for term in fresh:
            for name in term.variables:
                if name not in self.of_variable:
                    added[name] = self.of_variable[name] = self._variable_pool.take()
                    self._names[added[name]] = name
        touched.update(self._write(fresh))
        terms = self.layout.terms
        held = np.flatnonzero(terms["group"] != NONE)
        index_users(self.layout, held[np.argsort(terms["rank"][held])])
        changed = np.array(list(touched), np.int64)
        removed = changed[self.layout.variables["users"][changed] == 0].tolist()
        for slot in removed:
            del self.of_variable[self._names.pop(slot)]
            self._variable_pool.give_back(slot)
        filled = [self.of_term[term] for term in fresh]
        return Edit([*vacated, *filled], changed.tolist(), added, removed)

    def _release(self, term: Term) -> int:
        slot = self.of_term.pop(term)
        record = self.layout.terms[slot]
        self._term_pool.give_back(slot)
        self._use_pool.give_back(int(record["first_use"]), len(term.variables))
        self._row_users[id(term.rows)] -= 1
        if not self._row_users[id(term.rows)]:
            del self._row_users[id(term.rows)]
            self._row_pool.give_back(self._first_rows.pop(id(term.rows)), int(record["rows"]))
        record["group"] = NONE
        record["uses"] = 0
        return slot

    def _write(self, fresh: Collection[Term]) -> list[int]:
        """Gives the variables of these terms."""
        records = []
        new_rows = []
        use_slots: list[int] = []
        owners: list[int] = []
        variables: list[int] = []
        for term in fresh:
            assert term.rows is not None
            if id(term.rows) not in self._first_rows:
                self._first_rows[id(term.rows)] = self._row_pool.take(len(term.rows))
                new_rows.append(term.rows)
            self._row_users[id(term.rows)] += 1
            count = len(term.variables)
            first_use = self._use_pool.take(count)
            slot = self.of_term[term] = self._term_pool.take()
            first_row = self._first_rows[id(term.rows)]
            records.append(
                (term.rank, self._groups[term], first_use, count, first_row, len(term.rows))
            )
            use_slots += range(first_use, first_use + count)
            owners += [slot] * count
            variables += map(self.of_variable.__getitem__, term.variables)
        self._make_room()
        layout = self.layout
        for rows in new_rows:
            first_row = self._first_rows[id(rows)]
            layout.rows[first_row : first_row + len(rows)] = rows
        fields = ["rank", "group", "first_use", "uses", "first_row", "rows"]
        layout.terms[fields][[self.of_term[term] for term in fresh]] = records
        layout.uses["term"][use_slots] = owners
        layout.uses["variable"][use_slots] = variables
        return variables

    def _make_room(self) -> None:
        variables, terms, uses, users, rows = self.layout
        self.layout = Layout(
            variables=_grown(variables, self._variable_pool.size, "hub", "forced"),
            terms=_grown(terms, self._term_pool.size, "group", "pivot"),
            uses=_grown(uses, self._use_pool.size),
            users=_grown(users, self._use_pool.size),
            rows=_grown(rows, self._row_pool.size),
        )

    def scratch(self) -> Scratch:
        """Room to work on the largest term."""
        inputs = int(self.layout.terms["uses"].max()) + 1
        nodes = int(self.layout.terms["rows"].max()) + 2
        return Scratch(
            inputs=np.zeros((inputs, 2)),
            below=np.zeros((nodes, 2)),
            reach=np.zeros(nodes),
            slopes=np.zeros(inputs),
            free=np.zeros(inputs, np.int64),
            entries=np.zeros((inputs, 2)),
            chosen=np.zeros(LARGEST_SET, np.int64),
        )


def _grown(array: Array, length: int, *absent_fields: str) -> Array:
    if length <= len(array):
        return array
    larger = np.zeros((length + length // 4 + 16, *array.shape[1:]), array.dtype)
    for field in absent_fields:
        larger[field] = NONE
    larger[: len(array)] = array
    return larger
