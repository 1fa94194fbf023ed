"""Structured logs on standard error: one JSON object a line, or plain text in a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime

from faultrank.model.errors import Reason, quoted, refusal

_LEVELS = ("debug", "info", "warning", "error")
_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class _Formatter(logging.Formatter):
    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {key: value for key, value in vars(record).items() if key not in _BUILT_IN}
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        level = record.levelname.lower()
        event = record.getMessage()
        if self._as_json:
            return json.dumps({"time": time, "level": level, "event": event, **fields}, default=str)
        return " ".join([time[11:19], level, event, *(f"{k}={v}" for k, v in fields.items())])


def _is_news(record: logging.LogRecord) -> bool:
    """gRPC logs an error if a caller leaves just as its answer is sent, which is no fault."""
    return not (record.name.startswith("grpc.") and "ExecuteBatchError" in record.getMessage())


def configure(level: str, form: str) -> None:
    for setting, value, options in (
        ("log_level", level, _LEVELS),
        ("log_format", form, ("auto", "json", "text")),
    ):
        if value.lower() not in options:
            message = f"{setting} must be one of {', '.join(options)}, not {quoted(value)}"
            raise refusal(Reason.INVALID_REQUEST, message, setting)
    handler = logging.StreamHandler(sys.stderr)
    as_json = form.lower() == "json" or (form.lower() == "auto" and not sys.stderr.isatty())
    handler.setFormatter(_Formatter(as_json=as_json))
    handler.addFilter(_is_news)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("faultrank").setLevel(level.upper())
