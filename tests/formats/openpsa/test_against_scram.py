"""Random Open-PSA models with every formula, law and parameter form that SCRAM accepts."""

import random
from itertools import cycle

import pytest

from faultrank.formats.models import write_model
from faultrank.model import changes as ch
from faultrank.model.editing import apply
from faultrank.model.parts import State
from tests.support.checks import close
from tests.support.models import random_model, read, read_file, top_probability
from tests.support.running import SHOP, needs
from tests.support.scram import DIGITS, scram_probability

pytestmark = needs("scram")
TIME = "<system-mission-time/>"
TRUE, FALSE = '<bool value="true"/>', '<bool value="false"/>'


def tag(name, /, *parts, **attributes):
    inner = "".join(
        f'<{type(part).__name__} value="{part}"/>' if isinstance(part, int | float) else part
        for part in parts
    )
    return f"<{name}{''.join(f' {key}={value!r}' for key, value in attributes.items())}>{inner}</{name}>"


def expressions(rng):
    u = rng.uniform
    x, rate = u(0.1, 0.4), tag("parameter", name="rate")
    test = (u(1e-4, 1e-3), u(1e-4, 1e-2), u(0.01, 0.1), u(50, 200), u(0, 300), u(0, 0.1), u(1, 45))
    return [
        tag("float", value=str(x)),
        tag("parameter", name="chained"),
        tag("exponential", rate, TIME),
        tag("GLM", x, rate, u(0, 0.01), TIME),
        tag("Weibull", u(500, 3000), u(0.5, 3), u(0, 700), TIME),
        tag("periodic-test", rate, u(50, 200), u(0, 700), TIME),
        tag("periodic-test", rate, u(0.01, 0.1), u(50, 200), u(0, 300), TIME),
        *(tag("periodic-test", *test, up, u(0.5, 1), u(0, 0.2), TIME) for up in (TRUE, FALSE)),
        tag("uniform-deviate", x, 2 * x),
        tag("normal-deviate", x, x / 50),
        tag("lognormal-deviate", x / 10, u(1.1, 2), 0.95),
        tag("lognormal-deviate", u(-6, -4), u(0.1, 0.5)),
        tag("gamma-deviate", u(2, 4), u(0.001, 0.01)),
        tag("beta-deviate", u(2, 3), u(30, 50)),
        tag("histogram", 0.0, tag("bin", x, u(1, 3)), tag("bin", 2 * x, u(1, 3))),
        tag("add", x, 0.1, tag("neg", 0.05)),
        tag("sub", 1, x, 0.1),
        tag("sub", 1, x),
        tag("mul", x, 2, 0.9),
        tag("div", tag("pi"), 7, 1 + x),
        *(tag(name, x) for name in ("abs", "sinh", "tanh", "sqrt")),
        # SCRAM checks a function's whole range, so these are brought into [0, 1] for any argument.
        *(
            tag("div", tag("add", tag(name, x), 2), 6)
            for name in ("asin", "acos", "atan", "cos", "sin")
        ),
        tag("min", tag("max", tag("tan", x), 0), 1.0),
        *(tag("div", tag(name, x), 3) for name in ("cosh", "exp")),
        *(tag(name, 1 + x) for name in ("log", "log10")),
        *(tag("div", tag(name, 10 * x), 7) for name in ("ceil", "floor")),
        tag("div", tag("mod", rng.randint(8, 50), 7), 9),
        tag("pow", x, u(1, 3)),
        *(tag(name, x, 0.2, 0.3) for name in ("min", "max", "mean")),
        *(
            tag("ite", tag(name, x, rng.choice([x, 0.25])), 0.1, 0.6)
            for name in ("eq", "df", "lt", "gt", "leq", "geq")
        ),
        *(
            tag("ite", tag(name, tag("not", FALSE), rng.choice([TRUE, FALSE])), x, 0.7)
            for name in ("and", "or")
        ),
        tag(
            "switch", tag("case", tag("lt", x, 0.2), 0.1), tag("case", tag("lt", x, 0.3), 0.2), 0.6
        ),
    ]


def formula(rng, kinds, pool, depth=0):
    def operands(count):
        chosen = rng.sample(pool, count)
        return [
            formula(rng, kinds, pool, 1) if not depth and rng.random() < 0.3 else each
            for each in chosen
        ]

    kind = next(kinds)
    if kind == "atleast":
        return tag(kind, *operands(4), min=str(rng.randint(2, 3)))
    return tag(kind, *operands({"not": 1, "xor": 2}.get(kind, rng.randint(2, 3))))


def random_file(seed):
    rng = random.Random(seed)
    laws = expressions(rng)
    chosen = [laws[(6 * seed + at) % len(laws)] for at in range(6)]
    data = [tag("define-basic-event", law, name=f"e{at}") for at, law in enumerate(chosen)]
    data += [
        tag("define-parameter", rng.uniform(1e-4, 1e-3), name="rate", unit="hours-1"),
        tag("define-parameter", tag("mul", tag("parameter", name="rate"), 300), name="chained"),
        tag(
            "define-house-event", tag("constant", value=rng.choice(["true", "false"])), name="mode"
        ),
    ]
    pool = [tag(rng.choice(["event", "basic-event"]), name=f"e{at}") for at in range(6)]
    kinds = cycle(rng.sample(["and", "or", "not", "xor", "nand", "nor", "atleast"], 7))
    gates = [
        tag("define-gate", formula(rng, kinds, [*pool, tag("house-event", name="mode")]), name="g0")
    ]
    gates += [
        tag(
            "define-gate",
            formula(rng, kinds, [*pool, tag("gate", name="g0")]),
            name="g1",
            role="private",
        )
    ]
    # The parity keeps every event relevant, so that a wrong law cannot go unnoticed.
    parity = tag("event", name="part.g1")
    for event in pool:
        parity = tag("xor", tag("and", event, tag("event", name="rare")), parity)
    data.append(tag("define-basic-event", 0.2, name="rare"))
    top = tag(
        "define-gate", tag("or", parity, tag("and", tag("gate", name="g0"), *pool[:2])), name="top"
    )
    tree = tag("define-fault-tree", top, tag("define-component", *gates, name="part"), name="tree")
    return tag("opsa-mef", tree, tag("model-data", *data))


@pytest.mark.parametrize("seed", range(70))
def test_random_models_and_their_exports_agree_with_scram(seed, tmp_path):
    original, exported, hours = (
        tmp_path / "original.xml",
        tmp_path / "exported.xml",
        100.0 + 13 * seed,
    )
    original.write_text(random_file(seed))
    model = read(original.read_text(), "m.xml", parameters={"mission_time": hours})
    ours = top_probability(model, "top")
    assert ours == close(scram_probability(original, hours=hours), DIGITS)
    exported.write_bytes(write_model(model, "xml"))
    assert ours == close(scram_probability(exported, hours=hours), DIGITS)


@pytest.mark.parametrize("seed", range(20))
def test_scram_reads_exports_of_gates_that_it_would_refuse(seed, tmp_path):
    model, _ = apply(
        random_model(seed, probability=random.Random.random), [ch.SetState("c1", State.FAILED)]
    )
    (tmp_path / "m.xml").write_bytes(write_model(model, "xml"))
    assert top_probability(model) == close(scram_probability(tmp_path / "m.xml"), DIGITS)


def test_scram_reads_the_example(tmp_path):
    (tmp_path / "m.xml").write_bytes(write_model(read_file(SHOP), "xml"))
    assert top_probability(read_file(SHOP)) == close(
        scram_probability(tmp_path / "m.xml", "checkout_down"), DIGITS
    )
