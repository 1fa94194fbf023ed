"""Whatever a request holds, the answer is a result or a refusal with a reason."""

import math
import random
from contextlib import nullcontext, suppress

import grpc
import pytest
from google.protobuf.message_factory import GetMessageClass

from faultrank.rpc.service import DESCRIPTOR
from faultrank_client import InvalidInput, LimitExceeded
from tests.support.running import SMALL

WORDS = [
    "a",
    "b",
    "c",
    "top",
    "pair",
    "new",
    "",
    " ",
    "\0",
    "é" * 600,
    "mission_time",
    "exponential",
    "mul",
    "uniform",
    "7",
]
NUMBERS = [0.0, 1.0, 0.5, 0.01, 0.01, -0.0, -1.0, 2.0, 5e-324, 1e308, math.nan, math.inf]
ENTANGLED = (
    "entangled.yaml",
    b"""
top: top
components: {a: {rate: 1e-5}, b: {rate: 2e-5}, c: {probability: 0.1, fails: [d]}, d: 0.2, e: 0.1}
gates: {top: {or: [pair, mul, {and: [d, e]}]}, pair: {pand: [a, b]}}
dependent_groups: {uniform: {members: [d, e], conditionals: {e|d: 0.92}}}
scenarios: {mul: {element: a, source: internal, severity: 2}}
""",
)
CLEAR = {
    "INVALID_ARGUMENT",
    "NOT_FOUND",
    "ALREADY_EXISTS",
    "ABORTED",
    "FAILED_PRECONDITION",
    "OUT_OF_RANGE",
    "RESOURCE_EXHAUSTED",
}


def scalar(field, rng, model):
    if field.enum_type:
        return rng.choice([*field.enum_type.values_by_number, 99])
    return rng.choice(
        {
            field.TYPE_STRING: [model] * 9 + [model + "2"] if field.name == "model" else WORDS,
            field.TYPE_BYTES: [SMALL[1], b"", b"<", b"\xff"],
            field.TYPE_DOUBLE: NUMBERS,
            field.TYPE_BOOL: [True, False],
            field.TYPE_UINT32: [0, 1, 2, 3, 2**32 - 1],
            field.TYPE_UINT64: [0, 1, 2, 2**64 - 1],
        }.get(field.type, [0, 1, -1, 2**31 - 1])
    )


def fill(message, rng, model, depth=0):
    fields = list(message.DESCRIPTOR.fields)
    rng.shuffle(fields)
    for field in fields:
        vital = field.name in ("model", "batch", "changes", "name", "component", "gate")
        if depth > 6 or (rng.random() < 0.55 and not vital):
            continue
        value = getattr(message, field.name)
        if field.message_type and field.message_type.GetOptions().map_entry:
            value[rng.choice(WORDS)] = scalar(
                field.message_type.fields_by_name["value"], rng, model
            )
        elif field.is_repeated:
            for _ in range(rng.choice([1, 1, 2, 3])):
                fill(value.add(), rng, model, depth + 1) if field.message_type else value.append(
                    scalar(field, rng, model)
                )
        elif field.message_type:
            value.SetInParent()
            fill(value, rng, model, depth + 1)
        else:
            setattr(message, field.name, scalar(field, rng, model))
    return message


@pytest.mark.parametrize(
    "method", [m for m in DESCRIPTOR.methods if m.name != "Backup"], ids=lambda m: m.name
)
def test_any_request(server, client, name, method):
    rng = random.Random(method.name)
    call = grpc.insecure_channel(server.address).unary_stream(
        f"/{DESCRIPTOR.full_name}/{method.name}"
    )
    for attempt in range(700 if "Changes" in method.name or "If" in method.name else 120):
        if attempt % 40 == 0:
            client.load(name, ENTANGLED if attempt % 80 else SMALL)
        request = fill(GetMessageClass(method.input_type)(), rng, name)
        responses = call(request.SerializeToString() if attempt % 15 else rng.randbytes(9))
        try:
            response = GetMessageClass(method.output_type).FromString(next(responses))
            assert "INTERNAL" not in str(getattr(response, "error", "")), request
        except grpc.RpcError as error:
            assert error.code().name in CLEAR, request
            assert dict(error.trailing_metadata())["faultrank-reason"]
        responses.cancel()
        if "Changes" in method.name and attempt % 10 == 0:
            # A valid model may still have no answer: an endless chain, or states that contradict.
            with suppress(InvalidInput, LimitExceeded) if attempt % 80 >= 40 else nullcontext():
                assert 0 <= client.ranking(name).top_probability <= 1
