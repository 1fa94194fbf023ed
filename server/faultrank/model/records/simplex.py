"""Small linear systems and programs in exact rationals.

State probabilities of 1e-7 and less sit at a floating-point solver's tolerance, so none is used.
"""

from collections.abc import Sequence
from fractions import Fraction

Row = Sequence[Fraction]
"""Coefficients, and last the right-hand side."""


def _pivot(table: list[list[Fraction]], row: int, column: int) -> None:
    table[row] = lead = [entry / table[row][column] for entry in table[row]]
    for other, entries in enumerate(table):
        if other != row and (factor := entries[column]):
            table[other] = [
                entry - factor * above if above else entry
                for entry, above in zip(entries, lead, strict=True)
            ]


def solve(equations: Sequence[Row]) -> list[Fraction] | None:
    """The one solution; None if there is none, or more than one."""
    table = [list(row) for row in equations]
    unknowns = len(equations[0]) - 1
    for column in range(unknowns):
        row = next((at for at in range(column, len(table)) if table[at][column]), None)
        if row is None:
            return None
        table[column], table[row] = table[row], table[column]
        _pivot(table, column, column)
    return (
        None if any(row[-1] for row in table[unknowns:]) else [row[-1] for row in table[:unknowns]]
    )


def _minimise(table: list[list[Fraction]], basis: list[int], costs: Row, columns: int) -> Fraction:
    """The simplex method with Bland's rule, which cannot cycle. The region is bounded."""
    table.append([*costs, *[Fraction(0)] * (len(table[0]) - len(costs))])
    for row, column in enumerate(basis):
        _pivot(table, row, column)
    while (entering := next((c for c in range(columns) if table[-1][c] < 0), None)) is not None:
        ratios = (
            (entries[-1] / entries[entering], basis[at], at)
            for at, entries in enumerate(table[:-1])
            if entries[entering] > 0
        )
        _, _, row = min(ratios)
        _pivot(table, row, entering)
        basis[row] = entering
    return -table.pop()[-1]


def extremes(
    objective: Row, equations: Sequence[Row], at_most: Sequence[Row]
) -> tuple[Fraction, Fraction] | None:
    """The least and greatest of `objective` over x >= 0; None if the constraints leave no x.

    No right-hand side may be negative.
    """
    rows = [*at_most, *equations]
    unknowns = len(objective)
    table = [
        [*row[:-1], *(Fraction(at == own) for at in range(len(rows))), row[-1]]
        for own, row in enumerate(rows)
    ]
    basis = [unknowns + at for at in range(len(rows))]
    real = unknowns + len(at_most)
    if _minimise(
        table, basis, [Fraction(column >= real) for column in range(unknowns + len(rows))], real
    ):
        return None
    for row, column in enumerate(basis):
        if (
            column >= real
            and (other := next((c for c in range(real) if table[row][c]), None)) is not None
        ):
            _pivot(table, row, other)
            basis[row] = other
    return _minimise(table, basis, objective, real), -_minimise(
        table, basis, [-c for c in objective], real
    )
