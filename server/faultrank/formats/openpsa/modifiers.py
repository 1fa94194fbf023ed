"""Alignments and substitutions, which change what every top event means."""

import math

from faultrank.formats.configurations import Phase
from faultrank.formats.openpsa.formulas import Formulas, negation
from faultrank.formats.openpsa.names import Definition, Fault, Names, attribute, body
from faultrank.formats.openpsa.xml_tree import Element
from faultrank.formats.text import parse_number
from faultrank.model.errors import Reason, quoted
from faultrank.model.parts import Formula, GateKind

_SLACK = 1e-4
"""By which the phases' shares may miss 1, as thirds that are written out do."""
_WHOLE_MISSION = (
    "each phase is evaluated at the whole mission time (SCRAM shortens that to the phase's share)"
)


def read_alignments(names: Names) -> None:
    document = names.document
    alignments = names.beyond["alignment"]
    for alignment in alignments.values():
        with names.reporting(alignment):
            document.configurations.alignments[alignment.name] = _phases(names, alignment)
    if first := next(iter(alignments.values()), None):
        laws = (each.element.find(".//system-mission-time") for each in names.definitions)
        if any(law is not None for law in laws):
            document.warn(_WHOLE_MISSION, first.place, first.name)
        if len(alignments) > 1:
            message = (
                f"several alignments: a top event is the mean over {quoted(first.name)},"
                " and TOP.ALIGNMENT is that over another"
            )
            document.warn(message, first.place, first.name)


def _phases(names: Names, alignment: Definition) -> list[Phase]:
    phases: dict[str, Phase] = {}
    for element in _children(alignment.element, "define-phase"):
        name = attribute(element, "name")
        if name in phases:
            message = f"the phase {quoted(name)} is defined more than once"
            raise Fault(message, element, Reason.DUPLICATE_NAME)
        instructions = _children(element, "set-house-event")
        setting = dict(names.house_setting(each, alignment) for each in instructions)
        phases[name] = Phase(name, _share(element), tuple(sorted(setting.items())))
    total = math.fsum(phase.share for phase in phases.values())
    if abs(total - 1) > _SLACK:
        raise Fault(f"its time fractions add up to {total:g}, not to 1", alignment.element)
    return [phase._replace(share=phase.share / total) for phase in phases.values()]


def _children(parent: Element, tag: str) -> list[Element]:
    for child in body(parent):
        if child.tag != tag:
            raise Fault(f"expected <{tag}>, not <{child.tag}>", child)
    return body(parent)


def _share(phase: Element) -> float:
    try:
        share = parse_number(attribute(phase, "time-fraction"), fraction=True)
    except ValueError as error:
        raise Fault(str(error), phase) from None
    if not 0 <= share <= 1:
        raise Fault(f"a time fraction must be from 0 to 1, not {share:g}", phase)
    return share


def read_substitutions(formulas: Formulas) -> None:
    """A declarative one says that its hypothesis implies its target. Other states do not count."""
    document = formulas.document
    for substitution in formulas.names.beyond["substitution"].values():
        with formulas.names.reporting(substitution):
            element = substitution.element
            if element.find("source") is not None:
                message = (
                    "one with a <source> is not supported:"
                    " it rewrites cut sets, and so has no exact probability"
                )
                raise Fault(message, element, Reason.UNSUPPORTED)
            if [child.tag for child in body(element)] != ["hypothesis", "target"]:
                raise Fault("it needs a <hypothesis> and then a <target>", element)
            hypothesis, target = (formulas.only(part, substitution) for part in body(element))
            name = f"{substitution.name} [holds]"
            holds = Formula(GateKind.OR, (negation(hypothesis), target))
            document.define_gate(name, holds, substitution.label, substitution.place)
            document.configurations.constraints.append(name)
