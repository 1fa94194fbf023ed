"""The native format's short forms for failure laws, read and written."""

from typing import Any

from faultrank.formats.infix import format_expression
from faultrank.formats.yaml_fields import Fields, Misread
from faultrank.formats.yaml_tree import Node
from faultrank.model.expressions import reliability_in
from faultrank.model.parts import MISSION_TIME, Call, Expression, law_of_rate, per, reliability

LAW_KEYS = (
    "probability",
    "reliability",
    "availability",
    "rate",
    "mttf",
    "mttr",
    "weibull",
    "periodic_test",
)


def read_chance(fields: Fields, keys: dict[str, Node], node: Node) -> Expression:
    match [key for key in LAW_KEYS if key in keys]:
        case ["probability"]:
            return fields.expression(keys["probability"], fraction=True)
        case ["reliability" | "availability" as key]:
            return reliability(fields.expression(keys[key], fraction=True))
        case ["rate" | "mttf"]:
            return law_of_rate(_rate(fields, keys, node))
        case ["rate" | "mttf", "mttr"]:
            return law_of_rate(_rate(fields, keys, node), fields.expression(keys["mttr"]))
        case ["weibull"]:
            law = fields.keyed(keys["weibull"], ("scale", "shape", "start"), ("scale", "shape"))
            start = fields.expression(law["start"]) if "start" in law else 0.0
            scale = fields.expression(law["scale"])
            shape = fields.expression(law["shape"])
            return Call("weibull", (scale, shape, start, MISSION_TIME))
        case ["periodic_test"]:
            return _periodic_test(fields, keys["periodic_test"])
        case []:
            raise Misread("give its probability, reliability, rate, mttf or law", node)
        case ["mttr"]:
            raise Misread("mttr needs mttf or rate", node)
        case given:
            raise Misread(f"{' and '.join(given)} cannot be given together", node)


def _rate(fields: Fields, keys: dict[str, Node], node: Node) -> Expression:
    if ("rate" in keys) == ("mttf" in keys):
        raise Misread("give either rate or mttf", node)
    return (
        fields.expression(keys["rate"]) if "rate" in keys else per(fields.expression(keys["mttf"]))
    )


def _periodic_test(fields: Fields, node: Node) -> Expression:
    law = fields.keyed(node, ("rate", "mttf", "mttr", "interval", "first"), ("interval",))
    interval = fields.expression(law["interval"])
    first = fields.expression(law["first"]) if "first" in law else interval
    repair = (per(fields.expression(law["mttr"])),) if "mttr" in law else ()
    return Call("periodic_test", (_rate(fields, law, node), *repair, interval, first, MISSION_TIME))


def written(expression: Expression) -> float | str:
    return expression if isinstance(expression, float) else format_expression(expression)


def write_chance(chance: Expression) -> dict[str, Any]:
    """The keys that `read_chance` reads as this very expression."""
    if (given := reliability_in(chance)) is not None:
        return {"reliability": written(given)}
    match chance:
        case Call("exponential", (rate, "mission_time")):
            return _written_rate(rate)
        case Call("glm", (0.0, rate, Call("div", (1.0, mttr)), "mission_time")):
            return {**_written_rate(rate), "mttr": written(mttr)}
        case Call("weibull", (scale, shape, start, "mission_time")):
            return {
                "weibull": {
                    "scale": written(scale),
                    "shape": written(shape),
                    "start": written(start),
                }
            }
        case Call("periodic_test", (rate, interval, first, "mission_time")):
            times = {"interval": written(interval), "first": written(first)}
            return {"periodic_test": _written_rate(rate) | times}
    return {"probability": written(chance)}


def _written_rate(rate: Expression) -> dict[str, Any]:
    match rate:
        case Call("div", (1.0, mttf)):
            return {"mttf": written(mttf)}
    return {"rate": written(rate)}
