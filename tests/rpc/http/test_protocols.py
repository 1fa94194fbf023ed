"""Connect and gRPC-Web on the HTTP port, byte by byte."""

import base64
import gzip
import json
import ssl
import struct
import subprocess
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from types import SimpleNamespace
from urllib.parse import unquote

import pytest
from google.rpc import error_details_pb2, status_pb2

from faultrank.cli.server_process import ServerProcess
from faultrank.rpc.service import DESCRIPTOR
from faultrank.rpc.token_file import issue_token
from faultrank_client import Client
from faultrank_client.v1 import service_pb2 as pb
from tests.support.running import SMALL, eventually, http, metrics, needs, stub

SERVICE = f"/{DESCRIPTOR.full_name}"
BOARD = "https://board.test"
LARGEST_REQUEST = 4096


def envelope(data, flags=0):
    return struct.pack(">BI", flags, len(data)) + data


def next_frame(response):
    flags, size = struct.unpack(">BI", response.read(5))
    return flags, response.read(size)


def unpadded(text):
    return base64.b64decode(text + "==")


def grpc_trailers(frame):
    flags, data = frame
    assert flags == 0x80
    return dict(line.split(": ", 1) for line in data.decode().splitlines())


def connect_end(frame):
    flags, data = frame
    assert flags == 0x02
    return json.loads(data)


@contextmanager
def post(server, method, content_type, body, headers=None):
    with closing(HTTPConnection(server.http, timeout=120)) as connection:
        headers = {"Content-Type": content_type} | (headers or {})
        connection.request("POST", f"{SERVICE}/{method}", body, headers)
        yield connection.getresponse()


def call(server, method, request, headers=None):
    """The status and the answer of a unary call in JSON."""
    body = request if isinstance(request, bytes) else json.dumps(request).encode()
    with post(server, method, "application/json", body, headers) as response:
        return response.status, json.load(response)


def watch(server, model, headers=None):
    body = envelope(json.dumps({"model": model}).encode())
    return post(server, "WatchRanking", "application/connect+json", body, headers)


def next_event(response):
    """The next frame that is not a heartbeat."""
    while (frame := next_frame(response))[1].startswith(b'{"heartbeat"'):
        pass
    return frame


def error_info(error):
    (detail,) = error["details"]
    assert detail["type"] == "google.rpc.ErrorInfo"
    info = error_details_pb2.ErrorInfo.FromString(unpadded(detail["value"]))
    return error["code"], info.reason, info.metadata["item"]


@pytest.fixture
def model(client, name):
    client.load(name, SMALL)
    return name


def test_both_protocols_give_the_answer_of_grpc(server, model):
    request = pb.GetRankingRequest(model=model)
    expected, data = stub(server).GetRanking(request), request.SerializeToString()
    with post(server, "GetRanking", "application/proto", data) as response:
        assert pb.GetRankingResponse.FromString(response.read()) == expected
    with post(server, "GetRanking", "application/grpc-web+proto", envelope(data)) as response:
        assert pb.GetRankingResponse.FromString(next_frame(response)[1]) == expected
        assert grpc_trailers(next_frame(response)) == {"grpc-status": "0"}


def test_json_spells_out_infinity_and_zero(server, model):
    def change(a, b):
        changes = [{"setProbabilities": {"components": ["a", "b"], "probabilities": [a, b]}}]
        return call(server, "ApplyChanges", {"batch": {"model": model, "changes": changes}})

    query = {"model": model, "query": {"measure": "MEASURE_RRW"}}
    assert change(0.1, 0) == (200, {"revision": "2"})
    assert call(server, "GetRanking", query)[1]["ranking"]["components"][0]["value"] == "Infinity"
    change(0, 0)
    assert call(server, "GetRanking", query)[1]["ranking"]["topProbability"] == 0


def test_large_json_goes_both_ways(server, client, name):
    names = [f"component_{number}" for number in range(400)]
    definition = {
        "components": [{"name": each, "probability": 0.001} for each in names],
        "gates": [{"name": "top", "kind": "GATE_KIND_OR", "inputs": names}],
    }
    request = {"model": name, "source": {"definition": definition}}
    assert call(server, "CreateModel", request)[0] == 200
    fetched = call(server, "GetModel", {"model": name})[1]["definition"]
    assert fetched["gates"][0]["inputs"] == names


def test_a_refusal_has_its_reason_and_item_in_each_protocol(server):
    absent = "yok ğ 100%"
    expected = ("not_found", "MODEL_NOT_FOUND", absent)
    status, error = call(server, "GetRanking", {"model": absent})
    assert (status, error_info(error)) == (404, expected)
    with watch(server, absent) as response:
        end = connect_end(next_frame(response))
    assert error_info(end["error"]) == expected
    assert end["metadata"]["faultrank-reason"] == ["MODEL_NOT_FOUND"]

    body = envelope(pb.GetRankingRequest(model=absent).SerializeToString())
    with post(server, "GetRanking", "application/grpc-web", body) as response:
        trailers = grpc_trailers(next_frame(response))
    assert (trailers["grpc-status"], unquote(trailers["grpc-message"])) == ("5", error["message"])
    assert unpadded(trailers["faultrank-item-bin"]).decode() == absent
    details = status_pb2.Status.FromString(unpadded(trailers["grpc-status-details-bin"])).details
    assert error_details_pb2.ErrorInfo.FromString(details[0].value).reason == "MODEL_NOT_FOUND"


def test_a_connect_watch_pushes_until_the_model_is_deleted(server, client, model):
    with watch(server, model) as response:
        assert json.loads(next_event(response)[1])["update"]["snapshot"] is True
        client.update(model, {"a": 0.5})
        ranking = json.loads(next_event(response)[1])["update"]["ranking"]
        assert ranking["topProbability"] == pytest.approx(0.5 + 0.5 * 0.2 * 0.3)
        client.delete(model)
        assert "deleted" in json.loads(next_event(response)[1])
        assert connect_end(next_frame(response)) == {}


def test_a_grpc_web_watch_pushes(server, client, model):
    body = envelope(pb.WatchRankingRequest(model=model).SerializeToString())
    with post(server, "WatchRanking", "application/grpc-web+proto", body) as response:
        events = iter(lambda: pb.WatchRankingResponse.FromString(next_frame(response)[1]), None)
        revisions = (event.update.ranking.revision for event in events if event.HasField("update"))
        assert next(revisions) == 1
        assert client.update(model, {"a": 0.5}) == next(revisions)


def test_a_deadline_ends_a_watch(server, model):
    with watch(server, model, {"Connect-Timeout-Ms": "50"}) as response:
        while not (frame := next_frame(response))[0]:
            pass
    assert connect_end(frame)["error"]["code"] == "deadline_exceeded"
    body = envelope(pb.WatchRankingRequest(model=model).SerializeToString())
    limit = {"grpc-timeout": "50m"}
    with post(server, "WatchRanking", "application/grpc-web", body, limit) as response:
        while not (frame := next_frame(response))[0]:
            pass
    assert grpc_trailers(frame)["grpc-status"] == "4"


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"{",
        b"[]",
        b"null",
        b"\xff",
        b'{"model": 7}',
        b'{"model": "\\ud800"}',
        b'{"model": "m", "query": {"mesure": "MEASURE_RRW"}}',
        b'{"model": "m", "query": {"measure": "MEASURE_BEST"}}',
        b'{"model": "m", "query": {"top": -1}}',
        b'{"model": "m", "query": {"top": 1e999}}',
        b'{"model": "m", "query": 3}',
        b'{"model": "m", "query": ["top"]}',
        b'{"model": "m", "query": "rrw"}',
        b'{"query": ' * 5000,
    ],
    ids=lambda body: repr(body[:50]),
)
def test_bad_json_is_refused(server, body):
    status, error = call(server, "GetRanking", body)
    assert (status, error_info(error)) == (400, ("invalid_argument", "INVALID_REQUEST", "request"))


@pytest.mark.parametrize(
    "body",
    [b"", b"\0\0", envelope(b"abc")[:-1], envelope(b"") * 2, envelope(b"", 1), envelope(b"\xff")],
    ids=["empty", "half a prefix", "cut short", "two", "compressed", "not protobuf"],
)
def test_a_bad_envelope_is_refused(server, body):
    with post(server, "GetRanking", "application/grpc-web", body) as response:
        assert grpc_trailers(next_frame(response))["faultrank-reason"] == "INVALID_REQUEST"


def test_what_http_cannot_carry_is_refused(server):
    with post(server, "StreamChanges", "application/connect+json", envelope(b"{}")) as response:
        assert connect_end(next_frame(response))["error"]["code"] == "unimplemented"
    assert call(server, "ListModels", gzip.compress(b"{}"), {"Content-Encoding": "br"})[0] == 501
    assert call(server, "ListModels", {}, {"Connect-Timeout-Ms": "soon"})[0] == 400
    assert http(server, f"{SERVICE}/ListModels")[0] == 405
    assert http(server, f"{SERVICE}/Absent", data=b"{}")[0] == 404


@pytest.mark.parametrize("kind", ["text/plain", "application/x-www-form-urlencoded", ""])
def test_what_a_form_can_send_changes_nothing(server, client, model, kind):
    with post(server, "DeleteModel", kind, json.dumps({"model": model}).encode()) as response:
        assert response.status == 415
    assert client.ranking(model).revision == 1


def test_the_dashboard_is_served_with_its_policy_and_notices(server):
    status, page, headers = http(server, "/?model=any")
    assert (status, b"dashboard.js" in page) == (200, True)
    assert "default-src 'self'" in headers["content-security-policy"]
    assert b"== preact" in http(server, "/licences.txt")[1]
    assert http(server, "/../__init__.py")[0] == 404


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    tokens = folder / "tokens.json"
    admin, reader = issue_token(tokens, "admin", [""], [""]), issue_token(tokens, "r", ["m"], [])
    options = ["--tokens", str(tokens), "--allowed-origins", BOARD]
    options += ["--max-message-bytes", str(LARGEST_REQUEST)]
    with ServerProcess(folder / "data", options) as server:
        with Client(server.address, token=admin) as client:
            client.load("m", SMALL)
            client.load("secret", SMALL)
        yield SimpleNamespace(http=server.http, reader={"Authorization": f"Bearer {reader}"})
    assert [line for line in server.log if '"level": "info"' not in line] == []


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer frk_wrong"}])
def test_no_call_goes_through_without_a_token(guarded, headers):
    for method in DESCRIPTOR.methods:
        with post(guarded, method.name, "application/grpc-web", envelope(b""), headers) as response:
            assert grpc_trailers(next_frame(response))["grpc-status"] == "16", method.name
    assert call(guarded, "ListModels", {}, headers)[0] == 401


def test_a_token_keeps_its_scope(guarded):
    assert call(guarded, "GetRanking", {"model": "m"}, guarded.reader)[0] == 200
    assert call(guarded, "GetRanking", {"model": "secret"}, guarded.reader)[0] == 403
    assert call(guarded, "DeleteModel", {"model": "m"}, guarded.reader)[0] == 403


def test_a_subscriber_that_leaves_is_released(guarded):
    def subscribers():
        return metrics(guarded, headers=guarded.reader)[("faultrank_subscribers",)]

    with watch(guarded, "m", guarded.reader) as response:
        next_event(response)
        assert subscribers() == 1
    eventually(lambda: subscribers() == 0)


@pytest.mark.parametrize("chunked", [False, True])
def test_the_size_limit_holds(guarded, chunked):
    def send(size):
        body = b"{}".ljust(size)
        sent = iter([body]) if chunked else body
        with post(guarded, "ListModels", "application/json", sent, guarded.reader) as response:
            return json.load(response)

    assert "models" in send(LARGEST_REQUEST)
    assert error_info(send(LARGEST_REQUEST + 1))[1:] == ("LIMIT_EXCEEDED", "max_message_bytes")


def test_only_an_allowed_origin_gets_cors_headers(guarded):
    path = f"{SERVICE}/ListModels"
    status, _, headers = http(guarded, path, {"Origin": BOARD}, method="OPTIONS")
    assert (status, headers["access-control-allow-origin"]) == (200, BOARD)
    assert "authorization" in headers["access-control-allow-headers"]
    with post(guarded, "ListModels", "application/json", b"{}", {"Origin": BOARD}) as response:
        assert (response.status, response.headers["access-control-allow-origin"]) == (401, BOARD)
        assert "faultrank-reason" in response.headers["access-control-expose-headers"]

    stranger = {"Origin": "https://other.test", "Content-Type": "application/json"}
    for method in ("OPTIONS", "POST"):
        status, _, headers = http(guarded, path, stranger | guarded.reader, None, b"{}", method)
        assert (status, headers["access-control-allow-origin"]) == (403, None)


@needs("openssl")
def test_a_client_certificate_names_the_author(start_server, tmp_path):
    pem, key = tmp_path / "monitor.pem", tmp_path / "monitor.key"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    command += " -subj /CN=monitor -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-keyout", key, "-out", pem], check=True, capture_output=True)
    server = start_server("--tls-cert", pem, "--tls-key", key, "--tls-client-ca", pem)
    context = ssl.create_default_context(cafile=pem)
    context.load_cert_chain(pem, key)

    def call_securely(method, request):
        headers, data = {"Content-Type": "application/proto"}, request.SerializeToString()
        return http(server, f"{SERVICE}/{method}", headers, context, data)[1]

    source = {"files": {"files": [{"name": SMALL[0], "content": SMALL[1]}]}}
    call_securely("CreateModel", pb.CreateModelRequest(model="m", source=source))
    history = call_securely("ListHistory", pb.ListHistoryRequest(model="m"))
    assert pb.ListHistoryResponse.FromString(history).entries[0].author == "monitor"
