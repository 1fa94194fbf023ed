"""Server reflection under both its names. gRPC's package has only v1alpha, whose messages v1 shares."""

from collections.abc import Sequence
from functools import cache

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool
from grpc_reflection.v1alpha import reflection, reflection_pb2

_OLD_PACKAGE = "grpc.reflection.v1alpha"
_PACKAGE = "grpc.reflection.v1"
_NAMES = [f"{package}.ServerReflection" for package in (_PACKAGE, _OLD_PACKAGE)]


@cache
def _describe_v1() -> None:
    """Tools ask for the description of each service that is listed."""
    described = descriptor_pb2.FileDescriptorProto()
    reflection_pb2.DESCRIPTOR.CopyToProto(described)
    described.name = "grpc/reflection/v1/reflection.proto"
    described.package = _PACKAGE
    described.ClearField("options")
    for field in (field for message in described.message_type for field in message.field):
        if field.type_name:
            field.type_name = field.type_name.replace(_OLD_PACKAGE, _PACKAGE)
    for method in described.service[0].method:
        method.input_type = method.input_type.replace(_OLD_PACKAGE, _PACKAGE)
        method.output_type = method.output_type.replace(_OLD_PACKAGE, _PACKAGE)
    descriptor_pool.Default().AddSerializedFile(described.SerializeToString())


def reflection_handlers(services: Sequence[str]) -> list[grpc.GenericRpcHandler]:
    _describe_v1()
    servicer = reflection.aio.ReflectionServicer([*services, *_NAMES])
    method = grpc.stream_stream_rpc_method_handler(
        servicer.ServerReflectionInfo,
        request_deserializer=reflection_pb2.ServerReflectionRequest.FromString,
        response_serializer=reflection_pb2.ServerReflectionResponse.SerializeToString,
    )
    methods = {"ServerReflectionInfo": method}
    return [grpc.method_handlers_generic_handler(name, methods) for name in _NAMES]
