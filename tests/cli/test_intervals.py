"""How intervals are shown."""

import pytest

from faultrank.cli.output.ranking_view import span
from faultrank.engine.approximation import Method
from faultrank.engine.ranking.assembly import Entries, Entry, Heading, assemble_entries
from faultrank.engine.results import Query
from faultrank_client import Interval
from tests.support.models import read


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (1.00261, 1.00262, "1.002 to 1.003"),
        (0.1, 0.3, "0.1 to 0.3"),
        (-1.23456e-7, 9.99991e-5, "-1.235e-07 to 1.000e-04"),
        (0.99999, None, "at least 0.9999"),
        (2.0, float("inf"), "2 to inf"),
    ],
)
def test_printed_ends_are_rounded_outwards(low, high, text):
    assert span(Interval(low, high)) == text


def test_a_leader_whose_estimate_may_be_far_out_is_named():
    model = read("components: {a: 0.1, b: 0.1}\ngates: {t: a or b}")
    heading = Heading(model, "t", 0.19, Method.ESTIMATED, (0.18, 0.2), 2)
    entries = Entries({"a": Entry(0.5, (0.4, 0.6)), "b": Entry(0.3, (0.03, 0.3))}, Method.ESTIMATED)
    [note] = assemble_entries(heading, Query("criticality"), lambda *_: entries, []).notes
    assert note.endswith("the rank is uncertain, for 'b'")
