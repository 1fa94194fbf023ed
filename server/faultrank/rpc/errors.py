"""Refusals on the wire."""

import logging

from google.rpc import error_details_pb2, status_pb2
from grpc import StatusCode

from faultrank.model.errors import Reason, Refusal
from faultrank_client.v1 import error_pb2

DOMAIN = "faultrank"
_log = logging.getLogger(__name__)
_MESSAGE_BYTES = 1400
_ITEM_BYTES = 600
_HEADER_BYTES = 3_300
"""For the message and the item. nginx has 4 KiB for all of a response's headers."""
_UNESCAPED = frozenset(range(0x20, 0x7F)) - {ord("%")}

CODES = dict.fromkeys(Reason, StatusCode.INVALID_ARGUMENT) | {
    Reason.CONTRADICTION: StatusCode.FAILED_PRECONDITION,
    Reason.MODEL_NOT_FOUND: StatusCode.NOT_FOUND,
    Reason.MODEL_EXISTS: StatusCode.ALREADY_EXISTS,
    Reason.REVISION_MISMATCH: StatusCode.ABORTED,
    Reason.REVISION_NOT_RETAINED: StatusCode.OUT_OF_RANGE,
    Reason.LIMIT_EXCEEDED: StatusCode.RESOURCE_EXHAUSTED,
    Reason.STORAGE_FULL: StatusCode.RESOURCE_EXHAUSTED,
    Reason.STORAGE_FAILED: StatusCode.UNAVAILABLE,
    Reason.STORE_UNUSABLE: StatusCode.DATA_LOSS,
    Reason.NOT_READY: StatusCode.UNAVAILABLE,
    Reason.UNAUTHENTICATED: StatusCode.UNAUTHENTICATED,
    Reason.PERMISSION_DENIED: StatusCode.PERMISSION_DENIED,
}


def _shortened(text: str, size: int) -> str:
    data = text.encode(errors="replace")
    return data.decode() if len(data) <= size else data[: size - 3].decode(errors="ignore") + "..."


def to_error(error: BaseException) -> error_pb2.Error:
    if isinstance(error, Refusal):
        code = CODES[error.reason]
        reason = error.reason.name
        message = str(error)
        item = error.item
    elif isinstance(error, MemoryError):
        code = StatusCode.RESOURCE_EXHAUSTED
        reason = Reason.LIMIT_EXCEEDED.name
        item = "memory"
        message = "the server ran out of memory"
    else:
        _log.error("internal error", exc_info=error)
        code = StatusCode.INTERNAL
        reason = "INTERNAL"
        message = "see the server's log"
        item = ""
    return error_pb2.Error(
        code=code.value[0],
        reason=reason,
        message=_shortened(message, _MESSAGE_BYTES),
        item=_shortened(item, _ITEM_BYTES),
    )


def status_code(error: error_pb2.Error) -> StatusCode:
    return next(code for code in StatusCode if code.value[0] == error.code)


def error_info(error: error_pb2.Error) -> error_details_pb2.ErrorInfo:
    return error_details_pb2.ErrorInfo(
        reason=error.reason, domain=DOMAIN, metadata={"item": error.item}
    )


def in_headers(error: error_pb2.Error) -> error_pb2.Error:
    """With as much of the message as fits. It is there escaped and in base64, and the item twice in base64."""
    room = _HEADER_BYTES - 2 * len(error.item.encode()) * 4 / 3
    size = 0
    for byte in error.message.encode():
        room -= (1 if byte in _UNESCAPED else 3) + 4 / 3
        if room < 0:
            break
        size += 1
    message = _shortened(error.message, size)
    return error_pb2.Error(code=error.code, reason=error.reason, message=message, item=error.item)


def trailers(error: error_pb2.Error) -> tuple[tuple[str, str | bytes], ...]:
    status = status_pb2.Status(code=error.code, message=in_headers(error).message)
    status.details.add().Pack(error_info(error))
    return (
        ("grpc-status-details-bin", status.SerializeToString()),
        ("faultrank-code", str(error.code)),
        ("faultrank-reason", error.reason),
        ("faultrank-item-bin", error.item.encode()),
    )
