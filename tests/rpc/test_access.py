import ssl
import subprocess
from types import SimpleNamespace

import grpc
import pytest

from faultrank.cli.server_process import ServerProcess
from faultrank.rpc.service import DESCRIPTOR
from faultrank.rpc.token_file import issue_token
from faultrank_client import AccessDenied, Client, Tls, Unavailable
from tests.support.running import SMALL, eventually, faultrank, http, metrics, needs


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    file = folder / "tokens.json"
    tokens = {
        "admin": faultrank("token", "admin", "--write", "", "--file", file).stdout.strip(),
        "team": issue_token(file, "team", ["shared/"], ["team/"]),
    }
    options = ["--tokens", str(file), "--log-level", "debug", "--heartbeat-seconds", "0.2"]
    with ServerProcess(folder / "data", options) as server:
        with Client(server.address, token=tokens["admin"]) as admin:
            for model in ("shared/a", "team/a", "secret"):
                admin.load(model, SMALL)
        yield SimpleNamespace(server=server, file=file, **tokens)
    written = b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
    for token in tokens.values():
        assert token.encode() not in written + "".join(server.log).encode()


@pytest.mark.parametrize("method", [method.name for method in DESCRIPTOR.methods])
@pytest.mark.parametrize(
    "metadata", [(), (("authorization", "Bearer frk_wrong"),)], ids=["none", "wrong"]
)
def test_no_call_goes_through_without_a_token(guarded, method, metadata):
    call = grpc.insecure_channel(guarded.server.address).unary_stream(
        f"/{DESCRIPTOR.full_name}/{method}"
    )
    with pytest.raises(grpc.RpcError) as caught:
        next(call(b"", metadata=metadata))
    assert caught.value.code() is grpc.StatusCode.UNAUTHENTICATED


@pytest.mark.parametrize(
    "method",
    [method for method in DESCRIPTOR.methods if "model" in method.input_type.fields_by_name],
    ids=lambda m: m.name,
)
@pytest.mark.parametrize("model", ["secret", "absent"])
def test_no_call_reaches_a_model_outside_the_scope(guarded, method, model):
    call = grpc.insecure_channel(guarded.server.address).unary_stream(
        f"/{DESCRIPTOR.full_name}/{method.name}"
    )
    request = method.input_type._concrete_class(model=model).SerializeToString()
    with pytest.raises(grpc.RpcError) as caught:
        next(call(request, metadata=[("authorization", f"Bearer {guarded.team}")]))
    assert caught.value.code() is grpc.StatusCode.PERMISSION_DENIED


def test_reading_is_not_writing(guarded, tmp_path):
    with Client(guarded.server.address, token=guarded.team) as client:
        assert [info.name for info in client.models()] == ["shared/a", "team/a"]
        assert client.ranking("shared/a").revision == 1
        client.update("team/a", {"a": 0.5})
        assert client.history("team/a")[0].author == "team"
        for forbidden in (
            lambda: client.update("shared/a", {"a": 0.5}),
            lambda: client.load("shared/b", SMALL),
            lambda: client.delete("shared/a"),
            lambda: client.backup(tmp_path / "all.db"),
        ):
            with pytest.raises(AccessDenied):
                forbidden()
        assert [ack.error.reason for ack in client.stream("shared/a", [{"a": 0.5}])] == [
            "PERMISSION_DENIED"
        ]
    assert list(tmp_path.iterdir()) == []


def test_the_http_port_makes_the_same_checks(guarded):
    server = guarded.server
    assert [http(server, path)[0] for path in ("/metrics", "/healthz", "/readyz")] == [
        401,
        200,
        200,
    ]
    samples = metrics(server, headers={"Authorization": f"Bearer {guarded.team}"})
    assert {key[1] for key in samples if key[0] == "faultrank_model_revision"} == {
        "shared/a",
        "team/a",
    }
    assert faultrank("ready", "--server", server.address).stdout == "ready\n"


def test_a_withdrawn_token_ends_its_watches(guarded):
    token = issue_token(guarded.file, "visitor", [""], [])
    eventually(
        lambda: http(guarded.server, "/metrics", {"Authorization": f"Bearer {token}"})[0] == 200
    )
    with Client(guarded.server.address, token=token) as client:
        watch = client.watch("secret")
        next(watch)
        faultrank("token", "visitor", "--revoke", "--file", guarded.file)
        with pytest.raises(AccessDenied, match="withdrawn"):
            next(watch)


def test_foreign_hosts_and_origins_are_refused(start_server):
    server = start_server(
        "--allowed-hosts", "ranks.test", "--allowed-origins", "https://board.test"
    )
    for headers, status in [
        ({"Host": "evil.test"}, 403),
        ({"Host": "127.0.0.1.evil.test"}, 403),
        ({"Origin": "http://evil.test"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "ranks.test:80"}, 200),
        ({"Origin": f"http://{server.http}"}, 200),
        ({"Origin": "https://board.test"}, 200),
    ]:
        assert http(server, "/metrics", headers)[0] == status, headers


@pytest.mark.parametrize("flag", ["--listen", "--http"])
def test_listening_beyond_loopback_needs_saying_so(flag, tmp_path):
    done = faultrank("serve", flag, "0.0.0.0:0", "--data", tmp_path / "data", status=1)
    assert "--allow-unauthenticated" in done.stderr
    assert not (tmp_path / "data").exists()


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pem")

    def make(name, *more):
        key = [
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:prime256v1",
            "-nodes",
            "-keyout",
            f"{name}.key",
        ]
        command = [
            "openssl",
            "req",
            "-x509",
            *key,
            "-out",
            f"{name}.pem",
            "-subj",
            f"/CN={name}",
            *more,
        ]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    make("ca", "-addext", "keyUsage=keyCertSign")
    make("server", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    make("monitor", *signed)
    make("stranger")
    return folder


@needs("openssl")
@pytest.mark.parametrize("mutual", [False, True])
def test_tls_covers_both_ports(pem, start_server, mutual):
    options = ["--tls-cert", pem / "server.pem", "--tls-key", pem / "server.key"]
    server = start_server(*options, *(["--tls-client-ca", pem / "ca.pem"] if mutual else []))

    def identity(name):
        context = ssl.create_default_context(cafile=pem / "ca.pem")
        if not name:
            return Tls(ca=pem / "ca.pem"), context
        context.load_cert_chain(pem / f"{name}.pem", pem / f"{name}.key")
        return Tls(ca=pem / "ca.pem", cert=pem / f"{name}.pem", key=pem / f"{name}.key"), context

    tls, context = identity("monitor" if mutual else "")
    with Client(server.address, tls=tls) as client:
        client.load("m", SMALL)
        assert client.history("m")[0].author == ("monitor" if mutual else "127.0.0.1")
    assert http(server, "/metrics", context=context)[0] == 200
    for tls, context in [(None, None), *(map(identity, ["", "stranger"]) if mutual else [])]:
        with Client(server.address, tls=tls, retry_seconds=0) as client, pytest.raises(Unavailable):
            client.models()
        with pytest.raises(OSError):
            http(server, "/metrics", context=context)
