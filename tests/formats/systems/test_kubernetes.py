"""`faultrank import kubernetes`."""

import json

import pytest
import yaml

from faultrank.formats.document import Source
from faultrank.formats.models import write_model
from faultrank.formats.systems.importing import KUBERNETES, import_model
from faultrank.model.errors import Refusal
from faultrank.model.parts import State
from faultrank.model.records.kinds import Host, Journey, Service
from tests.support.checks import close
from tests.support.clusters import ZONE, small_shop
from tests.support.running import faultrank, faultrank_json


def imported(*objects, overlay=None, text=None):
    content = yaml.safe_dump_all(objects) if text is None else text
    overlay_file = None if overlay is None else Source("o.yaml", overlay.encode())
    return import_model([Source("k.yaml", content.encode())], KUBERNETES, overlay_file)


def workload(name, kind="Deployment", namespace=None, labels=None, env=(), pod=None, **spec):
    variables = (
        [{"name": k, "value": v} for k, v in env.items()] if isinstance(env, dict) else list(env)
    )
    template = {
        "metadata": {"labels": labels or {"app": name}},
        "spec": {"containers": [{"env": variables}], **(pod or {})},
    }
    metadata = {"name": name, "namespace": namespace}
    return {
        "apiVersion": "apps/v1",
        "kind": kind,
        "metadata": metadata,
        "spec": {"template": template, **spec},
    }


def plain(kind, name, namespace=None, labels=None, **fields):
    return {
        "apiVersion": "v1",
        "kind": kind,
        "metadata": {"name": name, "namespace": namespace, "labels": labels},
        **fields,
    }


def served(name, namespace=None, **options):
    service = plain("Service", name, namespace, spec={"selector": {"app": name}})
    return workload(name, namespace=namespace, **options), service


def failed(model):
    return {name for name, component in model.components.items() if component.state is State.FAILED}


def test_a_dump_gives_the_real_placement():
    model, assumptions, warnings = imported(text=json.dumps(small_shop().dump()))
    services = model.all(Service)
    assert {name: (s.runs_on, s.calls) for name, s in services.items()} == {
        "web": (("a1", "b1", "c1"), (("cart",),)),
        "cart": (("a2", "b1"), (("redis",),)),
        "redis": (("c2",), ()),
    }
    assert model.all(Host)["b2"].within == ("zone-b",)
    assert model.all(Journey)["all-services"].calls == (("web",),)
    assert not warnings and not failed(model)
    for words in ("each node is down", "each replica fails", "web -> cart", "One working replica"):
        assert any(words in assumption for assumption in assumptions)


def test_each_failure_in_a_dump_is_counted_once():
    cluster = small_shop()
    cluster.lost_nodes = {"a1", "a2", "b1"}
    cluster.of("web")[2].is_ready = False
    cluster.of("redis")[0].is_terminating = True
    cluster.start("redis", "c1", phase="Failed")
    model = imported(text=json.dumps(cluster.dump())).model
    web_on_c1 = model.all(Service)["web"].runs_on.index("c1")
    assert failed(model) == {"zone-a", "b1", f"web/{web_on_c1}", "redis/0"}


def test_pods_alone_make_services_and_jobs_make_none():
    dump = small_shop().dump()
    pods = [item for item in dump["items"] if item["kind"] == "Pod"]
    for name, kind in (("backup-28", "Job"), ("db-1", "StatefulSet"), ("db-0", "StatefulSet")):
        owner = {"ownerReferences": [{"kind": kind, "name": name.split("-")[0]}]}
        pods.append({"metadata": {"name": name, **owner}, "spec": {"nodeName": f"for-{name}"}})
    services = imported({"kind": "PodList", "items": pods}).model.all(Service)
    assert set(services) == {"web", "cart", "redis", "db"}
    assert services["db"].runs_on == ("for-db-0", "for-db-1")


@pytest.mark.parametrize(
    ("variable", "value", "is_call"),
    [
        ("A", "db:5432", True),
        ("A", "postgres://web:secret@db/orders", True),
        ("A", "user:secret@tcp(db:3306)/orders", True),
        ("A", "host=db port=5432", True),
        ("A", "other:1,db:2", True),
        ("A", "db.default.svc.cluster.local", True),
        ("A", "db-0.db:5432", True),
        ("A", "db.default:1", True),
        ("STORE", "db", True),
        ("PG_HOSTNAME", "db", True),
        ("USER_SERVICE_HOST", "db", True),
        ("A", "db.$(NS).svc.cluster.local", True),
        ("PG_USER", "db", False),
        ("OTEL_SERVICE_NAME", "db", False),
        ("A", "postgres://db:123@elsewhere.example/db", False),
        ("A", "db.staging:1", False),
        ("A", "https://db.example.com", False),
        ("A", "the db is slow", False),
        ("A", "mydb:1", False),
    ],
)
def test_which_values_name_a_service(variable, value, is_call):
    model = imported(workload("web", env={variable: value}), *served("db")).model
    assert model.all(Service)["web"].calls == ((("db",),) if is_call else ())


def test_calls_through_config_maps_selectors_and_namespaces():
    reference = {"name": "A", "valueFrom": {"configMapKeyRef": {"name": "one", "key": "k"}}}
    web = workload("web", env=[reference])
    web["spec"]["template"]["spec"]["containers"][0] |= {
        "envFrom": [{"configMapRef": {"name": "all"}}],
        "args": ["--pay=https://pay:443"],
    }
    services = imported(
        web,
        plain("ConfigMap", "one", data={"k": "api:80", "unused": "cache:1"}),
        plain("ConfigMap", "all", data={"CACHE": "cache.other:1"}),
        workload("api-blue", labels={"app": "api", "colour": "blue"}),
        workload("api-green", labels={"app": "api"}),
        plain("Service", "api", spec={"selector": {"app": "api"}}),
        plain("Service", "pay", spec={"type": "ExternalName", "externalName": "bank.example"}),
        {"apiVersion": "serving.knative.dev/v1", "kind": "Service", "metadata": {}, "spec": 1},
        *served("cache"),
        *served("cache", "other"),
    ).model.all(Service)
    assert set(services["web"].calls) == {("api-blue", "api-green"), ("cache.other",), ("pay",)}
    assert services["pay"].runs_on == ()
    assert "cache.default" in services


def test_a_service_that_picks_one_pod_finds_its_workload():
    cluster = small_shop()
    dump = cluster.dump()
    by_name = {(item["kind"], item["metadata"]["name"]): item for item in dump["items"]}
    by_name["Pod", cluster.of("cart")[1].name]["metadata"]["labels"]["role"] = "primary"
    by_name["Service", "cart"]["spec"]["selector"]["role"] = "primary"
    model, assumptions, _ = imported(text=json.dumps(dump))
    assert model.all(Service)["web"].calls == (("cart",),)
    assert "Only some pods of the callee" in "".join(assumptions)
    assert "outside" not in "".join(assumptions)


@pytest.mark.parametrize(
    ("overlay", "words"),
    [
        ("services: {store: {availability: 99%}}", "adds 'store', which no journey needs"),
        ("hosts: {a11: 0.5}", "adds 'a11', which no journey needs; did you mean 'a1'"),
        ("ignore: [rediss]", "no 'rediss' to ignore; did you mean 'redis'"),
    ],
)
def test_an_overlay_that_has_no_effect_gets_a_warning(overlay, words):
    overlay += "\njourneys: {buy: {calls: [web]}}"
    [warning] = imported(text=json.dumps(small_shop().dump()), overlay=overlay).warnings
    assert words in warning.message


def test_only_binding_rules_place_replicas_without_pods():
    def spread(when):
        return {
            "topologySpreadConstraints": [
                {"maxSkew": 1, "topologyKey": ZONE, "whenUnsatisfiable": when}
            ]
        }

    model, assumptions, _ = imported(
        *(plain("Node", f"n{zone}", labels={ZONE: zone}) for zone in "xy"),
        workload("bound", replicas=3, pod=spread("DoNotSchedule")),
        workload("wishful", replicas=2, pod=spread("ScheduleAnyway")),
        workload("pinned", replicas=2, pod={"nodeSelector": {ZONE: "y"}}),
        workload("agent", "DaemonSet"),
        workload("idle", replicas=0),
        {**plain("PodDisruptionBudget", "b", spec={"selector": {"matchLabels": {"app": "bound"}}})},
    )
    assert {name: service.runs_on for name, service in model.all(Service).items()} == {
        "bound": ("x", "y", "x"),
        "wishful": ("", ""),
        "pinned": ("y", "y"),
        "agent": ("nx", "ny"),
        "idle": ("",),
    }
    assert failed(model) == {"idle/0"}
    assert "The placement is not known, so the replicas share no host: wishful" in assumptions
    assert any("PodDisruptionBudget" in each and each.endswith("bound") for each in assumptions)


def test_no_secret_and_no_value_reaches_the_output(tmp_path):
    secret = {"name": "DB_URL", "valueFrom": {"secretKeyRef": {"name": "keys", "key": "url"}}}
    variables = [
        secret,
        {"name": "PAY_URL", "value": "https://me:hunter2@hidden.example/x?k=hunter2"},
    ]
    objects = [
        workload("web", env=[*variables, {"name": "CACHE", "value": "redis://:hunter2@db:1"}]),
        plain("Secret", "keys", stringData={"url": "hunter2"}),
        *served("db"),
    ]
    (tmp_path / "k.yaml").write_text(yaml.safe_dump_all(objects))
    done = faultrank("import", "kubernetes", "k.yaml", "-o", "m.yaml", cwd=tmp_path)
    everything = done.stdout + done.stderr + (tmp_path / "m.yaml").read_text()
    assert "are not read, and so play no part: Secret" in done.stderr
    assert "hunter2" not in everything and "hidden" not in everything
    assert "web 'PAY_URL'" in done.stderr and "web 'DB_URL'" in done.stderr
    assert faultrank("validate", "m.yaml", cwd=tmp_path).stdout.startswith("valid")
    assert (
        "overwritten"
        in faultrank(
            "import", "kubernetes", "k.yaml", "-o", "k.yaml", cwd=tmp_path, status=1
        ).stderr
    )


OVERLAY = """
ignore: [redis]
defaults: {node: {availability: 99.5%}, replica: 0.02}
hosts: {a1: 0.3, rack: 0.01, b1: {in: [zone-b, rack]}}
services:
  web: {needs: 2, optional: [cart], replica: 0.04}
  cart: {calls: [bank]}
  bank: {availability: 99%}
journeys: {buy: {calls: [web, cart], slo: 99%}}
"""


def test_the_overlay_wins_and_fits_the_next_import():
    cluster = small_shop()
    for placement in (("a1", "b1", "c1"), ("a1", "b1", "b2", "c1")):
        model, assumptions, _ = imported(text=json.dumps(cluster.dump()), overlay=OVERLAY)
        web = Service("web", placement, 0.04, needs=2, probability=0.0001, optional=("cart",))
        assert model.all(Service)["web"] == web
        assert model.all(Service)["cart"].calls == (("bank",),)
        assert [model.chance(name)[0] for name in ("a1", "a2", "cart/0")] == [0.3, 0.005, 0.02]
        assert (model.all(Host)["a1"].within, model.all(Host)["b1"].within) == (
            ("zone-a",),
            ("zone-b", "rack"),
        )
        assert model.top_events == ("buy",) and "redis" not in model
        assert not any("each node" in each or "->" in each for each in assumptions)
        cluster.desired["web"] += 1
        cluster.start("web", "b2")
    assert write_model(model, "json")


@pytest.mark.parametrize(
    ("overlay", "message"),
    [
        ("services:\n  webb: {needs: 2}", "o.yaml:2: the import found no service 'webb'; did you"),
        ("services:\n  web:\n    calls: [carts]", "o.yaml:3: unknown event 'carts'"),
        ("services:\n  web: {neds: 2}", "o.yaml:2: .*did you mean 'needs'"),
        ("defaults:\n  node: 99.9", "^o.yaml:2: .*from 0 to 1[^\\n]*$"),
        ("ignored: [web]", "o.yaml:1: .*did you mean 'ignore'"),
        ("journeys:\n  buy: {slo: 99%}", "o.yaml:2: .*calls must be given"),
    ],
)
def test_a_bad_overlay_is_refused_with_its_line(overlay, message):
    with pytest.raises(Refusal, match=message):
        imported(text=json.dumps(small_shop().dump()), overlay=overlay)


DEPLOYMENT = "---\n---\nkind: Deployment\nmetadata:\n  name: web\nspec:\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "k.yaml: the file is empty"),
        (
            DEPLOYMENT + "  replicas: three",
            "k.yaml:7: Deployment 'web': spec.replicas: expected int",
        ),
        (DEPLOYMENT + "  replicas: -1", "k.yaml:7: .*>= 0"),
        (
            DEPLOYMENT + "  template: {spec: {containers: [\n{}, {env: hunter2}]}}",
            "k.yaml:8: .*env: expected array",
        ),
        (DEPLOYMENT + "  replicas: {{ .Values.n }}", "k.yaml:7: not valid YAML.*helm template"),
        (DEPLOYMENT + "\treplicas: 1", "k.yaml:7: not valid YAML"),
        ("kind: Service\nmetadata: {}\n", "k.yaml:2: Service: metadata: .*name"),
        (
            "kind: Secret\n---\nreplicas: 2",
            "k.yaml:3: expected Kubernetes objects: it has no `kind`",
        ),
        (
            '{"kind": "List", "items": [\n{"kind": "Secret"},\n7]}',
            "k.yaml:3: expected a Kubernetes object",
        ),
        ("kind: Secret\n", "no Deployment"),
        ('{"resourceSpans": []}', "only traces"),
        ("[" * 5000, "k.yaml"),
    ],
)
def test_malformed_input_gets_its_file_line_and_cause(text, message):
    with pytest.raises(Refusal, match=message) as refused:
        imported(text=text)
    assert "hunter2" not in str(refused.value)


def test_a_json_dump_that_is_cut_short_gets_its_line():
    text = json.dumps(small_shop().dump(), indent=1)[:1000]
    with pytest.raises(Refusal, match=f"d.json:{text.count(chr(10)) + 1}: not valid JSON"):
        import_model([Source("d.json", text.encode())], KUBERNETES)


def test_online_boutique(systems, tmp_path):
    done = faultrank(
        "import", "kubernetes", systems / "online-boutique.yaml", "-o", tmp_path / "m.json"
    )
    assert (
        "SHOPPING_ASSISTANT_SERVICE_ADDR" in done.stderr and "shoppingassistant" not in done.stderr
    )
    ranking = faultrank_json("analyze", tmp_path / "m.json", "--by", "criticality")
    assert ranking["top_event"] == "frontend-users"
    assert ranking["top_probability"] == close(1 - (0.995 * 0.9999) ** 11)
    assert "placement" in ranking["notes"][0]
