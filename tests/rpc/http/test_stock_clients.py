"""Other people's clients, with their default settings."""

import base64
import gzip
import json

import grpc
import pytest
from connectrpc.client import ConnectClientSync
from connectrpc.compat import google_protobuf_binary_codec
from connectrpc.errors import ConnectError
from connectrpc.method import IdempotencyLevel, MethodInfo, StreamType
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from grpc_reflection.v1alpha import reflection_pb2

from faultrank.rpc.service import DESCRIPTOR
from faultrank_client.v1 import service_pb2 as pb
from tests.conformance.building import needs_node, run
from tests.rpc.http.test_protocols import SERVICE, envelope, post
from tests.support.checks import close
from tests.support.running import SMALL, http

GRPC_WEB = "grpc-web@2.1.1"
CALL_BY_GRPC_WEB = """async ([source, url, request, streams]) => {
    const module = {exports: {}};
    new Function("module", "exports", source)(module, module.exports);
    const {GrpcWebClientBase, MethodDescriptor} = module.exports;
    const kind = streams ? "server_streaming" : "unary";
    const method = new MethodDescriptor(url, kind, Object, Object, r => new Uint8Array(r.bytes), b => [...b]);
    const client = new GrpcWebClientBase({});
    return new Promise(resolve => {
        const fail = error => resolve({code: error.code, reason: error.metadata["faultrank-reason"]});
        if (!streams) return client.rpcCall(url, {bytes: request}, {}, method, (e, r) => e ? fail(e) : resolve(r));
        const stream = client.serverStreaming(url, {bytes: request}, {}, method);
        stream.on("error", fail).on("data", data => { resolve(data); stream.cancel(); });
    });
}"""


def method(name, stream_type):
    described = DESCRIPTOR.methods_by_name[name]
    return MethodInfo(
        name=name,
        service_name=DESCRIPTOR.full_name,
        input=getattr(pb, described.input_type.name),
        output=getattr(pb, described.output_type.name),
        idempotency_level=IdempotencyLevel.UNKNOWN,
        stream_type=stream_type,
    )


def test_connectrpc_for_python(server, client, name):
    client.load(name, SMALL)
    get = method("GetRanking", StreamType.UNARY)
    watch = method("WatchRanking", StreamType.SERVER_STREAM)
    with ConnectClientSync(f"http://{server.http}", codec=google_protobuf_binary_codec()) as stock:
        answer = stock.execute_unary(request=pb.GetRankingRequest(model=name), method=get)
        assert answer.ranking.top_probability == close(0.154)
        pushes = stock.execute_server_stream(
            request=pb.WatchRankingRequest(model=name), method=watch
        )
        assert next(pushes).update.ranking == answer.ranking
        pushes.close()
        with pytest.raises(ConnectError, match="no model"):
            stock.execute_unary(request=pb.GetRankingRequest(), method=get)


@needs_node
def test_grpc_web_in_a_browser(browser, server, client, name, tmp_path):
    run("npm", "install", "--prefer-offline", "--no-audit", "--prefix", tmp_path, GRPC_WEB)
    source = (tmp_path / "node_modules/grpc-web/index.js").read_text()
    client.load(name, SMALL)
    page = browser.new_page()
    page.goto(f"http://{server.http}/healthz")

    def call(rpc, request, streams=False):
        arguments = [source, f"{SERVICE}/{rpc}", list(request.SerializeToString()), streams]
        return page.evaluate(CALL_BY_GRPC_WEB, arguments)

    answer = pb.GetRankingResponse.FromString(
        bytes(call("GetRanking", pb.GetRankingRequest(model=name)))
    )
    assert answer.ranking.top_probability == close(0.154)
    push = call("WatchRanking", pb.WatchRankingRequest(model=name), streams=True)
    assert pb.WatchRankingResponse.FromString(bytes(push)).update.ranking == answer.ranking
    assert call("GetRanking", pb.GetRankingRequest(model="absent")) == {
        "code": 5,
        "reason": "MODEL_NOT_FOUND",
    }
    page.close()


def test_what_unpacks_past_the_limit_or_not_at_all_is_refused(start_server):
    server = start_server("--max-message-bytes", 200_000)
    headers = {"Content-Type": "application/json", "Content-Encoding": "gzip"}

    def status_of(body):
        return http(server, f"{SERVICE}/ListModels", headers, data=body)[:2]

    assert status_of(gzip.compress(b"{}" + b" " * 199_998))[0] == 200
    status, body = status_of(gzip.compress(b"{}" + b" " * 100_000_000))
    assert status == 429 and "max_message_bytes" in json.loads(body)["message"]
    whole = gzip.compress(b"{}")
    assert {status_of(body)[0] for body in (b"{}", whole[:-3], whole * 2)} == {400}


@pytest.mark.parametrize("cut", [0, 4])
def test_grpc_web_text_may_come_in_padded_pieces(server, cut):
    frame = envelope(pb.ListModelsRequest(prefix="nothing").SerializeToString())
    body = base64.b64encode(frame[:cut]) + base64.b64encode(frame[cut:])
    with post(server, "ListModels", "application/grpc-web-text", body) as response:
        assert response.read().startswith(base64.b64encode(envelope(b"")))
    with post(server, "ListModels", "application/grpc-web-text", b"!" + body) as response:
        assert b"INVALID_REQUEST" in base64.b64decode(response.read())


def test_reflection_v1_describes_all_that_it_lists(server):
    with grpc.insecure_channel(server.address) as channel:
        reflect = channel.stream_stream(
            "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
            reflection_pb2.ServerReflectionRequest.SerializeToString,
            reflection_pb2.ServerReflectionResponse.FromString,
        )

        def ask(**question):
            return next(reflect(iter([reflection_pb2.ServerReflectionRequest(**question)])))

        names = [each.name for each in ask(list_services="").list_services_response.service]
        assert DESCRIPTOR.full_name in names
        for service in names:
            found = ask(file_containing_symbol=service).file_descriptor_response
            file = FileDescriptorProto.FromString(found.file_descriptor_proto[0])
            assert f"{file.package}.{file.service[0].name}" == service
