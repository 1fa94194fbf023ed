"""Asking Prometheus, or one of its relatives. An answer that may be partial or old is no data."""

import re
import time
from collections.abc import Sequence
from functools import cache
from http import HTTPStatus
from http.client import HTTPException
from ipaddress import ip_address
from typing import Any, NamedTuple
from urllib.error import HTTPError, URLError
from urllib.parse import urlencode, urlsplit
from urllib.request import OpenerDirector, ProxyHandler, Request, build_opener

import msgspec

from faultrank.model.errors import Reason, refusal

ROUND_SECONDS = 30.0
"""Bounds how old a value can get while it waits for the other queries of its round."""
_ANSWER_BYTES = 1 << 20
"""Far more than one series takes; a query that matches a million is not read to its end."""
_MANY_SERIES_BYTES = 1 << 29
_LONGEST_GET = 1_500
"""Gateways refuse longer addresses, so a longer query is posted."""
_HARMLESS = "PromQL info:"
_EXTRAPOLATION = 1e-3
"""`rate` extrapolates, so the ratio of two may lie this far outside 0 to 1."""
_HEADER = re.compile(r"([A-Za-z0-9-]+): *([ -~]*)")


class NoData(Exception):
    """Its text says why."""


class NoSeries(NoData):
    """Prometheus has answered in full, and has no such series."""


class Sample(NamedTuple):
    labels: dict[str, str]
    value: float


class BadQuery(NoData):
    """Prometheus cannot parse the query, so waiting will not help."""


class _Result(msgspec.Struct, rename="camel"):
    result_type: str
    result: Any


class _Answer(msgspec.Struct, rename="camel"):
    status: str
    data: _Result | None = None
    error_type: str = ""
    error: str = ""
    warnings: list[str] | None = None
    is_partial: bool = False


class _Series(msgspec.Struct):
    metric: dict[str, str] = {}
    value: tuple[float, str] | None = None
    """Absent for a native histogram."""


class Prometheus:
    def __init__(
        self, url: str, authorization: str, max_age: float, headers: Sequence[str] = ()
    ) -> None:
        _check_url(url)
        if not (authorization.isascii() and authorization.isprintable()):
            raise refusal(
                Reason.INVALID_REQUEST,
                "--authorization must be one line of ASCII, such as 'Bearer TOKEN'",
            )
        self._endpoint = f"{url.rstrip('/')}/api/v1/query"
        self._headers = dict(map(_header, headers))
        if authorization:
            self._headers["Authorization"] = authorization
        self.max_age = max_age

    def value(self, query: str, deadline: float) -> float:
        """Of one recent series. Raises `NoData`. The deadline is on the monotonic clock."""
        result = self._ask(query, deadline, _ANSWER_BYTES)
        _, samples = _samples(result)
        if not samples:
            raise NoSeries("the query matched no series")
        if len(samples) > 1:
            raise NoData(f"the query matched {len(samples)} series, not one")
        if result.result_type == "vector" and self.old_series(query, deadline):
            raise self.too_old()
        return samples[0].value

    def series(self, query: str, deadline: float) -> list[Sample]:
        """All that a query gives, however old. Raises `NoData`."""
        _, samples = _samples(self._ask(query, deadline, _MANY_SERIES_BYTES))
        return samples

    def old_series(self, query: str, deadline: float) -> list[Sample]:
        """An answer carries the time of the question, even if its sample is minutes old."""
        # The line break ends any comment in the query.
        now, samples = _samples(self._ask(f"timestamp({query}\n)", deadline, _MANY_SERIES_BYTES))
        return [sample for sample in samples if now - sample.value > self.max_age]

    def too_old(self) -> NoData:
        return NoData(f"its last sample is over {self.max_age:g} seconds old")

    def _ask(self, query: str, deadline: float, most_bytes: int) -> _Result:
        status, body = self._fetch(query, deadline, most_bytes)
        try:
            answer = msgspec.json.decode(body, type=_Answer)
        except (msgspec.DecodeError, UnicodeError):
            raise NoData(f"{self._endpoint} gave HTTP {status}, and no query result") from None
        if status == HTTPStatus.BAD_REQUEST and answer.error_type == "bad_data":
            raise BadQuery(f"Prometheus refuses the query: {answer.error}")
        if answer.status != "success" or answer.data is None:
            raise NoData(f"the query failed: {answer.error or f'HTTP {status}'}")
        warnings = [each for each in answer.warnings or () if not each.startswith(_HARMLESS)]
        if warnings or answer.is_partial:
            raise NoData(f"the data may be partial: {'; '.join(warnings) or 'the answer says so'}")
        return answer.data

    def _fetch(self, query: str, deadline: float, most_bytes: int) -> tuple[int, bytes]:
        seconds = deadline - time.monotonic()
        if seconds <= 0:
            raise NoData("Prometheus did not answer in time")
        form = urlencode({"query": query})
        request = Request(f"{self._endpoint}?{form}")
        if len(form) > _LONGEST_GET:
            request = Request(self._endpoint, form.encode())
        for name, value in self._headers.items():
            request.add_unredirected_header(name, value)
        try:
            with _reply(request, seconds) as reply:
                status = reply.status
                body = reply.read(most_bytes + 1)
        except (OSError, HTTPException) as error:
            cause = error.reason if isinstance(error, URLError) else error
            raise NoData(f"no answer from Prometheus: {cause}") from None
        if len(body) > most_bytes:
            is_single = most_bytes == _ANSWER_BYTES
            raise NoData(
                f"the query gave {'far more than one value' if is_single else 'too much to read'}"
            )
        return status, body


def as_chance(value: float) -> float:
    if not -_EXTRAPOLATION <= value <= 1 + _EXTRAPOLATION:
        raise NoData(f"the query gave {value}, not a number from 0 to 1")
    return min(max(0.0, value), 1.0)


def _header(text: str) -> tuple[str, str]:
    if not (header := _HEADER.fullmatch(text)):
        raise refusal(
            Reason.INVALID_REQUEST, "--header must be of the form 'X-Scope-OrgID: TENANT'"
        )
    return header[1], header[2]


def _check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        has_address = bool(parts.hostname) and parts.port != 0
    except ValueError as error:
        raise refusal(Reason.INVALID_REQUEST, f"--url: {error}") from None
    if parts.username is not None:
        raise refusal(Reason.INVALID_REQUEST, "give credentials with --authorization, not in --url")
    is_plain = url.isascii() and url.isprintable() and not set(url) & set(" ?#")
    if parts.scheme not in ("http", "https") or not has_address or not is_plain:
        raise refusal(
            Reason.INVALID_REQUEST,
            "--url must be of the form http://HOST:PORT or https://HOST/PREFIX",
        )


def _reply(request: Request, seconds: float) -> Any:
    """A refusal too, as its body says why."""
    try:
        return _opener_for(request.full_url).open(request, timeout=seconds)
    except HTTPError as refused:
        return refused


def _samples(result: _Result) -> tuple[float, list[Sample]]:
    """The time of evaluation, which is 0 if there is no series, and the series."""
    try:
        if result.result_type == "scalar":
            moment, text = msgspec.convert(result.result, tuple[float, str])
            return moment, [Sample({}, float(text))]
        if result.result_type != "vector":
            raise NoData(f"the query gave a {result.result_type}, not one value")
        moment = 0.0
        samples = []
        for series in msgspec.convert(result.result, list[_Series]):
            if series.value is None:
                raise NoData("the query gave a histogram, not one value")
            moment, text = series.value
            samples.append(Sample(series.metric, float(text)))
        return moment, samples
    except (msgspec.ValidationError, ValueError):
        raise NoData("the answer is not in the form that Prometheus gives") from None


@cache
def _opener(*, is_direct: bool) -> OpenerDirector:
    return build_opener(ProxyHandler({} if is_direct else None))


def _opener_for(url: str) -> OpenerDirector:
    """A proxy's loopback is not ours, whatever `http_proxy` says."""
    host = urlsplit(url).hostname or ""
    try:
        return _opener(is_direct=ip_address(host).is_loopback)
    except ValueError:
        return _opener(is_direct=host == "localhost")
