"""Seeded event trees in Open-PSA, for tests and benchmarks."""

import random
from itertools import count


def tag(kind, *content, **attributes):
    listed = "".join(f' {key.replace("_", "-")}="{value}"' for key, value in attributes.items())
    return f"<{kind}{listed}>{''.join(content)}</{kind}>"


def number(value):
    return tag("float", value=value)


def set_house(name, value):
    return tag("set-house-event", tag("constant", value=str(value).lower()), name=name)


def fault_trees(rng, systems):
    """Gates f0, f1, ..., which share components and house events."""
    pool = [tag("basic-event", name=f"e{at}") for at in range(7)]
    parts = [
        tag("define-basic-event", number(round(rng.uniform(0.05, 0.6), 3)), name=f"e{at}")
        for at in range(7)
    ]
    gates = []
    for at in range(2):
        state = tag("constant", value=rng.choice(["true", "false"]))
        parts.append(tag("define-house-event", state, name=f"h{at}"))
        switched = tag(rng.choice(["and", "or"]), tag("house-event", name=f"h{at}"), pool[at])
        gates.append(tag("define-gate", switched, name=f"s{at}"))
    pool += [tag("gate", name="s0"), tag("gate", name="s1")]
    for at in range(systems):
        # No votes: SCRAM aborts when it copies one for a house event.
        kind = rng.choice(["and", "or", "or"])
        gates.append(tag("define-gate", tag(kind, *rng.sample(pool, 3)), name=f"f{at}"))
        pool.append(tag("gate", name=f"f{at}"))
    return tag("define-fault-tree", *gates, name="systems") + tag("model-data", *parts)


def random_event_tree(seed, *, numbers=False):
    """Two initiating events, a link, a named branch, a rule, a test and shared sequences."""
    rng, fresh = random.Random(seed), count()

    def fork(events, ends):
        if not events or (next(fresh) and rng.random() < 0.15):
            return rng.choice(ends)
        event, *later = events
        if numbers:
            cut = sorted(round(rng.random(), 2) for _ in range(rng.choice([1, 2])))
            weights = [round(b - a, 2) for a, b in zip([0, *cut], [*cut, 1], strict=True)]
            collected = [tag("collect-expression", number(weight)) for weight in weights]
        else:
            gate = tag("gate", name=f"f{event}")
            collected = [tag("collect-formula", each) for each in (tag("not", gate), gate)]
        paths = []
        for at, collect in enumerate(collected):
            setting = set_house(f"h{rng.randrange(2)}", rng.random() < 0.5)
            test = tag("test-functional-event", name="x0", state="s1")
            extra = rng.choice(["", setting, tag("rule", name="r"), tag("if", test, setting)])
            steps = rng.choice([(collect, extra), (collect, tag("block", extra))])
            paths.append(tag("path", *steps, fork(later, ends), state=f"s{at}"))
        return tag("fork", *paths, functional_event=f"x{event}")

    def tree(name, events, sequences, more=""):
        ends = [tag("sequence", name=each) for each in sequences]
        declared = [tag("define-functional-event", name=f"x{event}") for event in events]
        declared += [tag("define-sequence", link, name=each) for each, link in sequences.items()]
        branch = tag("define-branch", fork(events[-1:], ends), name="last")
        start = fork(events[:-1], [*ends, tag("branch", name="last")])
        if not start.startswith("<fork"):
            start = tag("branch", name="last")
        return tag(
            "define-event-tree", *declared, branch, tag("initial-state", more, start), name=name
        )

    first = tag("collect-expression", number(0.5)) if numbers else ""
    if not numbers:
        first = tag("collect-formula", tag("basic-event", name="e6"))
    return tag(
        "opsa-mef",
        tag("define-initiating-event", name="fire", event_tree="main"),
        tag("define-initiating-event", name="flood", event_tree="after"),
        tag("define-rule", set_house("h0", True), name="r"),
        tree("main", [0, 1, 2], {"a": "", "b": "", "on": tag("event-tree", name="after")}, first),
        tree("after", [3, 4], {"c": "", "d": ""}, first.replace("e6", "e5")),
        fault_trees(rng, 5),
    )
