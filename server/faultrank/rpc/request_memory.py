"""How much memory a request is expected to take while it is served.

The factors are peaks measured on generated models, rounded up.
"""

from typing import Any

from faultrank.formats.document import Source
from faultrank.formats.recognition import format_of
from faultrank_client.v1 import service_pb2 as pb

_UNCOUNTED_BYTES = 16 << 10
"""A smaller request is always served, so that updates go on while memory is short."""
_TO_DECODE = 8
_TO_SERVE = 32
_TO_READ_MESSAGE = 10
_PER_DEFINITION = 800
_TO_READ_XML = 24
_TO_READ_TEXT = 12
_PER_SEPARATOR = {b":": 450, b",": 450, b";": 1400}
"""Dense text holds far more items in a byte than indented text, so its items are counted too."""
_TO_READ_PACKED = 300
_FOR_EMPTY_CELLS = 160 << 20
"""However small a packed file is, it may span two million cells."""
_PACKED_SIGNATURES = (b"PK\x03\x04", b"PAR1")
"""Workbooks and Parquet files, which are compressed."""
_LOADS = (pb.CreateModelRequest, pb.ReplaceModelRequest)


def is_counted(kind: type, size: int) -> bool:
    return size > _UNCOUNTED_BYTES or kind in _LOADS


def to_decode(size: int) -> int:
    return size * _TO_DECODE


def to_serve(request: Any, size: int) -> int:
    """`size` is that of the encoded request."""
    if not isinstance(request, _LOADS):
        return size * _TO_SERVE
    source = request.source
    if source.HasField("files"):
        return sum(_to_read(Source(file.name, file.content)) for file in source.files.files)
    parts = source.definition.ListFields()
    definitions = sum(len(items) for field, items in parts if field.is_repeated)
    return size * _TO_READ_MESSAGE + definitions * _PER_DEFINITION


def _to_read(source: Source) -> int:
    content = source.content
    if content.startswith(_PACKED_SIGNATURES):
        return _FOR_EMPTY_CELLS + len(content) * _TO_READ_PACKED
    if format_of(Source(source.name, content[:4096])) == "openpsa":
        return len(content) * _TO_READ_XML
    items = sum(content.count(separator) * size for separator, size in _PER_SEPARATOR.items())
    return len(content) * _TO_READ_TEXT + items
