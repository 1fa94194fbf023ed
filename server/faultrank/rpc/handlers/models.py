"""The calls that manage whole models. Like all handlers, they know no particular transport."""

from bisect import bisect_right
from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Any

from faultrank.engine.memory import Claim
from faultrank.formats.document import Reading, ReadOptions, Source
from faultrank.formats.models import read_model, write_model
from faultrank.live.past import BYTES_PER_EVENT_IN_USE
from faultrank.live.registry import Registry
from faultrank.live.worker import Revision
from faultrank.live.writes import Write
from faultrank.model.errors import Reason, Refusal, check_limit, quoted
from faultrank.rpc.access import Caller
from faultrank.rpc.settings import Settings
from faultrank.rpc.wire import model as wire_model
from faultrank.rpc.wire.expressions import invalid, optional
from faultrank.store.encoding import Entry, decode_changes
from faultrank_client.v1 import change_pb2, model_pb2
from faultrank_client.v1 import service_pb2 as pb

_PAGE = 100
_LARGEST_PAGE = 1000
_HISTORY_PAGE_BYTES = 8 << 20
_ENTRIES_PER_READ = 25
_BYTES_PER_HISTORY_BYTE = 16
_LONGEST_REQUEST_ID = 128
_FORMATS = {pb.MODEL_FORMAT_YAML: "yaml", pb.MODEL_FORMAT_JSON: "json", pb.MODEL_FORMAT_XML: "xml"}
_BINS: dict[int, Any] = {
    model_pb2.HISTOGRAM_BINS_WEIGHTS: "weights",
    model_pb2.HISTOGRAM_BINS_VALUES: "values",
}
_WARNINGS_SENT = 100


def request_id(text: str) -> str:
    if len(text) > _LONGEST_REQUEST_ID:
        raise invalid(
            f"a request id may have at most {_LONGEST_REQUEST_ID} characters", "request_id"
        )
    return text


def _timestamp(seconds: float) -> Any:
    return {"seconds": int(seconds), "nanos": int(seconds % 1 * 1e6) * 1000}


def _info(name: str, incarnation: str, revision: Revision) -> model_pb2.ModelInfo:
    return model_pb2.ModelInfo(
        name=name,
        incarnation=incarnation,
        revision=revision.number,
        component_count=len(revision.model.components),
        gate_count=len(revision.model.gates),
        top_events=revision.model.top_events,
        update_time=_timestamp(revision.time),
    )


def _history_entry(entry: Entry) -> change_pb2.HistoryEntry:
    return change_pb2.HistoryEntry(
        revision=entry.revision,
        time=_timestamp(entry.time),
        author=entry.author,
        request_id=entry.request_id,
        whole_model=bool(entry.whole_model),
        changes=[]
        if entry.whole_model
        else wire_model.change_messages(decode_changes(entry.payload)),
    )


class ModelCalls:
    def __init__(self, registry: Registry, settings: Settings) -> None:
        self._registry = registry
        self._runtime = registry.runtime
        self._settings = settings

    def _read(self, source: pb.ModelSource) -> Reading:
        settings = self._settings
        if source.HasField("definition"):
            count = len(source.definition.components)
            check_limit("max_components", settings.max_components, count, "components")
            return Reading(wire_model.model(source.definition), [])
        if not source.HasField("files"):
            raise invalid("the request has no source: give a definition or files", "source")
        upload = source.files
        files = [
            Source(file.name or f"file {at}", file.content)
            for at, file in enumerate(upload.files, 1)
        ]
        for file in files:
            check_limit(
                "max_file_bytes",
                settings.max_file_bytes,
                len(file.content),
                f"bytes in {quoted(file.name)}",
            )
        bins = _BINS.get(upload.histogram_bins, "")
        return read_model(
            files, ReadOptions(upload.encoding, bins, dict(upload.parameters), settings.max_nesting)
        )

    async def _put(
        self,
        request: pb.CreateModelRequest | pb.ReplaceModelRequest,
        caller: Caller,
        write: Write,
        **may: bool,
    ) -> dict[str, Any]:
        caller.check(request.model, write=True)
        self._registry.check_ready()
        write.request_id = request_id(request.request_id)
        write.author = caller.author
        model, warnings = await self._runtime.in_thread_to_the_end(self._read, request.source)
        write.replacement = model
        incarnation, number, time = await self._registry.put(request.model, write, **may)
        info = _info(request.model, incarnation, Revision(number, model, time))
        return {"info": info, "warnings": map(str, warnings[:_WARNINGS_SENT])}

    async def create_model(
        self, request: pb.CreateModelRequest, caller: Caller
    ) -> pb.CreateModelResponse:
        return pb.CreateModelResponse(
            **await self._put(request, caller, Write(), create=True, replace=False)
        )

    async def replace_model(
        self, request: pb.ReplaceModelRequest, caller: Caller
    ) -> pb.ReplaceModelResponse:
        write = Write(expected_revision=optional(request, "expected_revision"))
        fields = await self._put(
            request, caller, write, create=request.create_if_missing, replace=True
        )
        return pb.ReplaceModelResponse(**fields)

    async def get_model(self, request: pb.GetModelRequest, caller: Caller) -> pb.GetModelResponse:
        caller.check(request.model)
        if request.format and request.format not in _FORMATS:
            raise invalid(f"this server knows no format {request.format}", "format")
        live = await self._registry.current(request.model)

        def response(revision: Revision) -> pb.GetModelResponse:
            info = _info(live.name, live.incarnation, revision)
            if request.format:
                file = write_model(revision.model, _FORMATS[request.format])
                return pb.GetModelResponse(info=info, file=file)
            definition = wire_model.model_message(revision.model)
            return pb.GetModelResponse(info=info, definition=definition)

        head = live.head
        if optional(request, "revision") not in (None, head.number):
            return await live.at(request.revision, response)
        with Claim(self._runtime.memory, "this export") as claim:
            await self._runtime.resize(claim, head.model.size * BYTES_PER_EVENT_IN_USE)
            return await self._runtime.in_thread_to_the_end(response, head)

    async def list_models(
        self, request: pb.ListModelsRequest, caller: Caller
    ) -> pb.ListModelsResponse:
        names = [
            n
            for n in await self._registry.names()
            if n.startswith(request.prefix) and caller.may_read(n)
        ]
        start = bisect_right(names, request.page_token)
        page = names[start : start + min(request.page_size or _PAGE, _LARGEST_PAGE)]
        response = pb.ListModelsResponse(
            next_page_token=page[-1] if start + len(page) < len(names) else ""
        )
        for name in page:
            try:
                live = await self._registry.current(name)
            except Refusal as refused:
                # It was deleted since it was listed, or is damaged, which must not hide the rest.
                if refused.reason not in (Reason.MODEL_NOT_FOUND, Reason.STORE_UNUSABLE):
                    raise
            else:
                response.models.append(_info(name, live.incarnation, live.head))
        return response

    async def delete_model(
        self, request: pb.DeleteModelRequest, caller: Caller
    ) -> pb.DeleteModelResponse:
        caller.check(request.model, write=True)
        expected = optional(request, "expected_revision")
        write = Write(
            request_id=request_id(request.request_id),
            author=caller.author,
            expected_revision=expected,
        )
        await self._registry.delete(request.model, write)
        return pb.DeleteModelResponse()

    async def list_history(
        self, request: pb.ListHistoryRequest, caller: Caller
    ) -> pb.ListHistoryResponse:
        caller.check(request.model)
        live = await self._registry.current(request.model)
        token = request.page_token
        if token and not (token.isdecimal() and len(token) < 19):
            raise invalid("the page token is not one that this server gave", "page_token")
        before = min(int(token or 2**62), live.head.number + 1)
        count = min(request.page_size or _PAGE, _LARGEST_PAGE)
        entries = await self._history_page(live.name, before, count)
        more = entries and await self._runtime.store.history(live.name, entries[-1].revision, 1)

        def response() -> pb.ListHistoryResponse:
            return pb.ListHistoryResponse(
                entries=map(_history_entry, entries),
                next_page_token=str(entries[-1].revision) if more else "",
            )

        size = sum(len(entry.payload) for entry in entries if not entry.whole_model)
        with Claim(self._runtime.memory, "this page of history") as claim:
            await self._runtime.resize(claim, size * _BYTES_PER_HISTORY_BYTE)
            return await self._runtime.in_thread_to_the_end(response)

    async def _history_page(self, model: str, before: int, count: int) -> list[Entry]:
        """Up to `count` entries, newest first, and fewer if they are large."""
        entries: list[Entry] = []
        size = 0
        while len(entries) < count:
            wanted = min(count - len(entries), _ENTRIES_PER_READ)
            found = await self._runtime.store.history(model, before, wanted)
            for entry in found:
                entries.append(entry)
                before = entry.revision
                size += len(entry.payload)
                if size > _HISTORY_PAGE_BYTES:
                    return entries
            if len(found) < wanted:
                break
        return entries

    async def backup(self, _: pb.BackupRequest, caller: Caller) -> AsyncIterator[pb.BackupResponse]:
        caller.check("")
        self._registry.check_ready()
        async with aclosing(self._runtime.store.backup()) as chunks:
            async for chunk in chunks:
                yield pb.BackupResponse(chunk=chunk)
