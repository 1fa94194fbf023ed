"""Components' chances as messages, where a feed must compare them or put one back."""

from faultrank.model.expressions import complement
from faultrank_client.v1.expression_pb2 import Call, Expression
from faultrank_client.v1.model_pb2 import Component

_ONE = Expression(number=1.0)


def chance_of(component: Component) -> Expression:
    if component.HasField("law"):
        return component.law
    if component.HasField("reliability"):
        arguments = [_ONE, Expression(number=component.reliability)]
        return Expression(call=Call(function="sub", arguments=arguments))
    return Expression(number=component.probability)


def _plain_value(chance: Expression) -> float | None:
    """None for a law, which only the server can evaluate."""
    if chance.HasField("number"):
        return chance.number
    arguments = chance.call.arguments
    is_complement = chance.call.function == "sub" and len(arguments) == 2 and arguments[0] == _ONE
    return (
        complement(arguments[1].number)
        if is_complement and arguments[1].HasField("number")
        else None
    )


def at_least(floor: Expression, probability: float) -> Expression:
    """A healthy window is too short to have seen a rare failure, so it does not lower a chance."""
    least = _plain_value(floor)
    if probability <= (least or 0.0):
        return floor
    measured = Expression(number=probability)
    if least is not None:
        return measured
    return Expression(call=Call(function="max", arguments=[floor, measured]))
