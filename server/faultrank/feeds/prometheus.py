"""Asking Prometheus for one chance. Anything but one recent number from 0 to 1 is no data."""

import time
from http import HTTPStatus
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import urlencode, urlsplit
from urllib.request import Request, urlopen

import msgspec

from faultrank.model.errors import Reason, refusal

_ANSWER_BYTES = 1 << 20
"""Far more than one series takes; a query that matches a million is not read to its end."""


class NoData(Exception):
    """Its text says why."""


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
    warnings: list[str] = []


class _Series(msgspec.Struct):
    value: tuple[float, str] | None = None
    """Absent for a native histogram."""


class Prometheus:
    def __init__(self, url: str, authorization: str, max_age: float) -> None:
        _check_url(url)
        if not (authorization.isascii() and authorization.isprintable()):
            raise refusal(
                Reason.INVALID_REQUEST,
                "--authorization must be one line of ASCII, such as 'Bearer TOKEN'",
            )
        self._endpoint = f"{url.rstrip('/')}/api/v1/query"
        self._authorization = authorization
        self._max_age = max_age

    def chance(self, query: str, deadline: float) -> float:
        """Raises `NoData`. The deadline is on the monotonic clock."""
        result = self._ask(query, deadline)
        _, value = _only_sample(result)
        if not 0.0 <= value <= 1.0:
            raise NoData(f"the query gave {value}, not a number from 0 to 1")
        if result.result_type == "vector":
            self._check_age(query, deadline)
        return value

    def _check_age(self, query: str, deadline: float) -> None:
        # An answer carries the time of the question, even if its sample is minutes old.
        # The line break ends any comment in the query.
        now, sampled = _only_sample(self._ask(f"timestamp({query}\n)", deadline))
        if now - sampled > self._max_age:
            raise NoData(f"its last sample is over {self._max_age:g} seconds old")

    def _ask(self, query: str, deadline: float) -> _Result:
        status, body = self._fetch(query, deadline)
        try:
            answer = msgspec.json.decode(body, type=_Answer)
        except (msgspec.DecodeError, UnicodeError):
            raise NoData(f"{self._endpoint} gave HTTP {status}, and no query result") from None
        if status == HTTPStatus.BAD_REQUEST and answer.error_type == "bad_data":
            raise BadQuery(f"Prometheus refuses the query: {answer.error}")
        if answer.status != "success" or answer.data is None:
            raise NoData(f"the query failed: {answer.error or f'HTTP {status}'}")
        if answer.warnings:
            raise NoData(f"the data may be partial: {'; '.join(answer.warnings)}")
        return answer.data

    def _fetch(self, query: str, deadline: float) -> tuple[int, bytes]:
        seconds = deadline - time.monotonic()
        if seconds <= 0:
            raise NoData("Prometheus did not answer in time")
        request = Request(f"{self._endpoint}?{urlencode({'query': query})}")
        if self._authorization:
            request.add_unredirected_header("Authorization", self._authorization)
        try:
            with _reply(request, seconds) as reply:
                status = reply.status
                body = reply.read(_ANSWER_BYTES + 1)
        except (OSError, HTTPException) as error:
            cause = error.reason if isinstance(error, URLError) else error
            raise NoData(f"no answer from Prometheus: {cause}") from None
        if len(body) > _ANSWER_BYTES:
            raise NoData("the query gave far more than one value")
        return status, body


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
        return urlopen(request, timeout=seconds)
    except HTTPError as refused:
        return refused


def _only_sample(result: _Result) -> tuple[float, float]:
    """The time of evaluation, and the value."""
    try:
        if result.result_type == "scalar":
            moment, text = msgspec.convert(result.result, tuple[float, str])
        elif result.result_type == "vector":
            moment, text = _only_value(msgspec.convert(result.result, list[_Series]))
        else:
            raise NoData(f"the query gave a {result.result_type}, not one value")
        return moment, float(text)
    except (msgspec.ValidationError, ValueError):
        raise NoData("the answer is not in the form that Prometheus gives") from None


def _only_value(series: list[_Series]) -> tuple[float, str]:
    if not series:
        raise NoData("the query matched no series")
    if len(series) > 1:
        raise NoData(f"the query matched {len(series)} series, not one")
    if series[0].value is None:
        raise NoData("the query gave a histogram, not one value")
    return series[0].value
