"""The native format's sections for records, read and written."""

import re
from collections.abc import Callable
from typing import Any

import msgspec

from faultrank.formats.infix import format_formula, parse_formula
from faultrank.formats.native.components import read_state
from faultrank.formats.native.laws import LAW_KEYS, read_chance, written
from faultrank.formats.text import clean_name
from faultrank.formats.yaml_fields import Fields, Misread
from faultrank.formats.yaml_tree import Node
from faultrank.model import changes as ch
from faultrank.model.errors import quoted
from faultrank.model.parts import Formula, GateKind
from faultrank.model.records.failure_domain import INTERNAL, SOURCE
from faultrank.model.records.kinds import (
    CommonCauseGroup,
    Conditional,
    Constraint,
    DependentGroup,
    Element,
    Estimate,
    FactorModel,
    Feature,
    FedComponent,
    Feed,
    Outcome,
    Record,
    Scenario,
    StaleInput,
    Tactic,
)  # fmt: skip

_TEXTS = ("fault", "error", "failure")
_COUNTS = (
    "prior_failures",
    "prior_successes",
    "half_life_seconds",
    "failures",
    "successes",
    "time",
)


def parse_conditional(text: str, reliability: float) -> Conditional:
    """`c|a,~b` is c given that a works and b has failed."""
    member, bar, given = text.partition("|")
    if not bar:
        raise ValueError(f"expected a conditional such as c|a,~b, not {quoted(text)}")
    names = [clean_name(name) for name in given.split(",")]
    failed = tuple(clean_name(name[1:]) for name in names if name.startswith("~"))
    return Conditional(
        clean_name(member), tuple(n for n in names if not n.startswith("~")), failed, reliability
    )


def parse_source(text: str) -> tuple[Formula | None, dict[str, str]]:
    """A scenario's causes, and the feature that its source states, if any."""
    if (word := text.strip().lower()) in (INTERNAL, "external"):
        return None, {} if word == INTERNAL else {SOURCE: word}
    causes = parse_formula(text)
    return (Formula(GateKind.OR, (causes,)) if isinstance(causes, str) else causes), {}


def _tags(fields: Fields, node: Node | None) -> dict[str, str]:
    return (
        {key: fields.text(value).strip() for key, value in fields.entries(node).items()}
        if node
        else {}
    )


def _names(fields: Fields, node: Node | None) -> tuple[str, ...]:
    return fields.names(node) if node else ()


def _common_cause_group(fields: Fields, name: str, node: Node) -> Record:
    keys = fields.keyed(node, ("members", *FactorModel), ("members",))
    members = fields.names(keys.pop("members"))
    if len(keys) != 1:
        raise Misread(f"give its factors under one of {', '.join(FactorModel)}", node)
    [(model, factors)] = keys.items()
    return CommonCauseGroup(
        name,
        members,
        FactorModel(model),
        tuple(fields.expression(f, fraction=True) for f in fields.items(factors)),
    )


def _dependent_group(fields: Fields, name: str, node: Node) -> Record:
    keys = fields.keyed(
        node, ("members", "conditionals", "outcomes", "allow_negative"), ("members",)
    )
    conditionals = []
    outcomes = []
    listed = keys.get("conditionals", Node([], 0))
    for text, entry in listed.value.items() if isinstance(listed.value, dict) else ():
        conditionals.append(parse_conditional(text, fields.number(entry, fraction=True)))
    for entry in [] if isinstance(listed.value, dict) else fields.items(listed):
        parts = fields.keyed(
            entry, ("component", "working", "failed", "reliability"), ("component", "reliability")
        )
        given = _names(fields, parts.get("working")), _names(fields, parts.get("failed"))
        conditionals.append(
            Conditional(
                fields.name(parts["component"]),
                *given,
                fields.number(parts["reliability"], fraction=True),
            )
        )
    for entry in fields.items(keys["outcomes"]) if "outcomes" in keys else ():
        parts = fields.keyed(entry, ("failed", "probability"), ("failed", "probability"))
        outcomes.append(
            Outcome(
                fields.names(parts["failed"]), fields.number(parts["probability"], fraction=True)
            )
        )
    negative = "allow_negative" in keys and fields.truth(keys["allow_negative"])
    return DependentGroup(
        name, fields.names(keys["members"]), tuple(conditionals), tuple(outcomes), negative
    )


def _element(fields: Fields, name: str, node: Node) -> Record:
    keys = fields.keyed(node, ("sends_to", "label"))
    return Element(
        name, _names(fields, keys.get("sends_to")), fields.optional_text(keys.get("label"))
    )


def _scenario(fields: Fields, name: str, node: Node) -> Record:
    keys = fields.keyed(
        node,
        ("element", "source", "severity", "features", *_TEXTS, *LAW_KEYS, "state"),
        ("element", "source"),
    )
    causes, stated = parse_source(fields.text(keys["source"]))
    for cause in causes.names() if causes else ():
        fields.document.mention(cause, fields.place(keys["source"]))
    if keys.keys() & LAW_KEYS:
        fields.document.adjustments.append(ch.SetChance(name, read_chance(fields, keys, node)))
    if "state" in keys:
        fields.document.adjustments.append(ch.SetState(name, read_state(fields, keys)))
    severity = fields.number(keys["severity"]) if "severity" in keys else None
    features = stated | _tags(fields, keys.get("features"))
    return Scenario(
        name,
        fields.name(keys["element"]),
        causes,
        severity,
        features,
        *(fields.optional_text(keys.get(k)) for k in _TEXTS),
    )


def _constraint(fields: Fields, name: str, node: Node) -> Record:
    keys = fields.keyed(node, parts := ("when", "requires", "excludes"))
    return Constraint(name, *(_tags(fields, keys.get(part)) for part in parts))


def _tactic(fields: Fields, name: str, node: Node) -> Record:
    keys = fields.keyed(node, ("when", "label"))
    return Tactic(name, _tags(fields, keys.get("when")), fields.optional_text(keys.get("label")))


def _estimate(fields: Fields, name: str, node: Node) -> Record:
    return Estimate(
        name,
        **{
            key: fields.number(value)
            for key, value in fields.keyed(node, _COUNTS, _COUNTS[:2]).items()
        },
    )


def _stale_input(fields: Fields, node: Node) -> StaleInput:
    keys = fields.keyed(node, ("name", "reason", "since"))
    return StaleInput(
        name=fields.optional_text(keys.get("name")),
        reason=fields.optional_text(keys.get("reason")),
        since=fields.number(keys["since"]) if "since" in keys else 0.0,
    )


def _fed_component(fields: Fields, node: Node) -> FedComponent:
    keys = fields.keyed(node, ("name", "prior", "query"), needed=("name", "prior"))
    query = fields.optional_text(keys.get("query"))
    return FedComponent(fields.text(keys["name"]), fields.expression(keys["prior"]), query)


def _feed(fields: Fields, name: str, node: Node) -> Record:
    times = ("silent_after_seconds", "time")
    keys = fields.keyed(node, ("stale", "fed", *times, "is_silent"))
    stale = fields.items(keys["stale"]) if "stale" in keys else []
    fed = fields.items(keys["fed"]) if "fed" in keys else []
    return Feed(
        name=name,
        stale=tuple(_stale_input(fields, entry) for entry in stale),
        fed=tuple(_fed_component(fields, entry) for entry in fed),
        is_silent="is_silent" in keys and fields.truth(keys["is_silent"]),
        **{key: fields.number(keys[key]) for key in times if key in keys},
    )


SECTIONS: dict[str, tuple[type, Callable[[Fields, str, Node], Record]]] = {
    "common_cause_groups": (CommonCauseGroup, _common_cause_group),
    "dependent_groups": (DependentGroup, _dependent_group),
    "elements": (Element, _element),
    "scenarios": (Scenario, _scenario),
    "features": (Feature, lambda fields, name, node: Feature(name, fields.names(node))),
    "constraints": (Constraint, _constraint),
    "tactics": (Tactic, _tactic),
    "estimates": (Estimate, _estimate),
    "feeds": (Feed, _feed),
}


def write_record(record: Record) -> tuple[str, Any]:
    """Its section and its entry."""
    entry = {
        key: value
        for key, value in msgspec.json.decode(msgspec.json.encode(record)).items()
        if key not in ("type", "name")
    }
    match record:
        case CommonCauseGroup():
            entry = {
                "members": entry["members"],
                record.model.value: [*map(written, record.factors)],
            }
        case DependentGroup(conditionals=conditionals) if conditionals:
            short = {str(conditional): conditional.reliability for conditional in conditionals}
            if len(short) == len(conditionals) and not re.search("[|,~]", "".join(record.members)):
                entry["conditionals"] = short
            else:
                entry["conditionals"] = [
                    {"reliability": 0.0} | each for each in entry["conditionals"]
                ]
        case Scenario():
            entry.pop("causes", None)
            entry["source"] = format_formula(record.causes) if record.causes else INTERNAL
            if not record.causes and record.features.get(SOURCE) == "external":
                entry["source"] = entry["features"].pop(SOURCE)
        case Feed():
            for fed, keys in zip(record.fed, entry.get("fed", ()), strict=True):
                keys["prior"] = written(fed.prior)
        case Feature():
            entry = list(record.values)  # type: ignore[assignment]
    return next(
        section for section, (kind, _) in SECTIONS.items() if isinstance(record, kind)
    ), entry
