"""Reading the Open-PSA Model Exchange Format, over one file or several."""

from collections.abc import Sequence

import msgspec

from faultrank.formats.document import Document, Place, Source
from faultrank.formats.openpsa import xml_tree
from faultrank.formats.openpsa.event_trees import read_event_trees
from faultrank.formats.openpsa.expressions import Expressions
from faultrank.formats.openpsa.formulas import Formulas, whole_number
from faultrank.formats.openpsa.modifiers import read_alignments, read_substitutions
from faultrank.formats.openpsa.names import (
    GROUP,
    Definition,
    Fault,
    Names,
    attribute,
    body,
    fingerprint,
    truth,
)
from faultrank.model import changes as ch
from faultrank.model.errors import Reason, refusal
from faultrank.model.parts import MISSION_TIME, Component, State
from faultrank.model.records.kinds import CommonCauseGroup, FactorModel


def read(sources: Sequence[Source], document: Document) -> None:
    names = Names(document)
    roots = {source.name: xml_tree.parse(source, document.options) for source in sources}
    if len(roots) < len(sources):
        raise refusal(Reason.INVALID_REQUEST, "two of the files have the same name", "files")
    if (root := roots[sources[0].name]).tag != "opsa-mef":
        message = f"not Open-PSA: the root element is <{root.tag}>, not <opsa-mef>"
        raise refusal(Reason.INVALID_FILE, message, root.tag, sources[0].name, root.sourceline)
    names.collect(roots)
    reader = _Reader(names, document)
    for definition in names.definitions:
        with names.reporting(definition):
            reader.define(definition)
    if not document.problems:
        read_event_trees(reader.formulas, reader.expressions)
        read_alignments(names)
        read_substitutions(reader.formulas)
    try:
        for change in msgspec.convert(names.tree_extras.get("changes", []), list[ch.Change]):
            if isinstance(change, ch.SetTopEvents):
                document.top_events += change.names
            else:
                document.changes.append(change)
    except msgspec.ValidationError as error:
        document.problem(f"the faultrank attribute is damaged: {error}", Place(sources[0].name, 0))


class _Reader:
    def __init__(self, names: Names, document: Document) -> None:
        self.names = names
        self.document = document
        self.expressions = Expressions(names, document)
        self.formulas = Formulas(names)

    def define(self, definition: Definition) -> None:
        name = definition.name
        place = definition.place
        extras = definition.extras
        content = body(definition.element)
        if definition.element.tag == "basic-event":  # A member, which its group defines.
            return
        if "was" in extras and extras.get("fingerprint") == fingerprint(content):
            for change in msgspec.convert(extras["was"], list[ch.Change]):
                # A group defines its members too.
                defined = change.name if isinstance(change, ch.AddComponent) else name
                self.document.define(defined, change, place)
        elif definition.kind == "gate":
            formula = self.formulas.only(definition.element, definition)
            self.document.define_gate(name, formula, definition.label, place)
        elif definition.kind == "basic-event":
            chance = (
                self.expressions.only(definition.element, definition, fraction=True)
                if content
                else self.document.missing_chance(name, place)
            )
            component = Component(State.UNKNOWN, definition.label, str(extras.get("element", "")))
            self.document.define(name, ch.AddComponent(name, chance, component), place)
        elif definition.kind == GROUP:
            self._group(definition)
        elif definition.kind == "house-event":
            if len(content) > 1 or any(child.tag not in ("constant", "bool") for child in content):
                raise Fault("it takes one <constant>", definition.element)
            self.document.define(name, ch.AddHouseEvent(name, any(map(truth, content))), place)
        elif name != MISSION_TIME:
            self.document.define(
                name, ch.AddParameter(name, self.expressions.parameter(definition)), place
            )

    def _group(self, group: Definition) -> None:
        element = group.element
        model = attribute(element, "model").lower().removesuffix("-factor")
        distribution = element.find("distribution")
        factors = list(element.iter("factor"))
        if model not in list(FactorModel) or distribution is None:
            raise Fault(
                "it needs a distribution, and the model beta-factor, MGL, alpha-factor or phi-factor",
                element,
            )
        by_level = {}
        level = 1 if model == FactorModel.MGL else 0
        first = level + 1
        for factor in factors:
            level = (
                whole_number(factor, "level")
                if "level" in factor.attrib and model != FactorModel.BETA
                else level + 1
            )
            by_level[level] = self.expressions.only(factor, group, fraction=True)
        if sorted(by_level) != list(range(first, first + len(factors))):
            raise Fault(f"its factors must have the levels from {first} up, each once", element)
        total = self.expressions.only(distribution, group, fraction=True)
        members = [
            self.names.member(member, group) for member in element.iterfind("members/basic-event")
        ]
        for member in members:
            self.document.define(member, ch.AddComponent(member, total), group.place)
        ordered = tuple(by_level[level] for level in sorted(by_level))
        self.document.put(
            CommonCauseGroup(group.name, tuple(members), FactorModel(model), ordered), group.place
        )
