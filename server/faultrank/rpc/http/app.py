"""What the HTTP port serves, as an ASGI application."""

from collections.abc import Iterable
from urllib.parse import urlsplit

from faultrank.model.errors import Refusal
from faultrank.rpc.access import Address, ip_of, is_loopback
from faultrank.rpc.http import dashboard as web_dashboard
from faultrank.rpc.http.calls import identify, serve_call
from faultrank.rpc.http.exchange import Event, Exchange, Receive, Send
from faultrank.rpc.metrics import Metrics
from faultrank.rpc.service import Service

_EXPOSITION = "text/plain; version=0.0.4; charset=utf-8"
_PROBES = ("/healthz", "/readyz")
_CLUSTER_DOMAINS = (".svc", ".svc.cluster.local")
_PAGES = {*_PROBES, "/metrics", *web_dashboard.FILES}
_PREFLIGHT = {
    "access-control-allow-methods": "GET, POST",
    "access-control-allow-headers": "authorization, content-type, connect-protocol-version,"
    " connect-timeout-ms, grpc-timeout, x-grpc-web, x-user-agent, faultrank-model,"
    " content-encoding, connect-content-encoding, connect-accept-encoding, grpc-encoding,"
    " grpc-accept-encoding, x-accept-content-transfer-encoding, x-accept-response-streaming",
    "access-control-max-age": "7200",
}


def _listed(setting: str) -> Iterable[str]:
    return (entry.strip().lower().rstrip("/") for entry in setting.split(",") if entry.strip())


class HttpApp:
    def __init__(self, service: Service, metrics: Metrics) -> None:
        self._service = service
        self._metrics = metrics
        settings = service.settings
        listening = Address.parse(settings.http).host
        self._hosts = {listening.lower(), *_listed(settings.allowed_hosts)}
        self._origins = set(_listed(settings.allowed_origins))
        self._public = not is_loopback(listening)

    async def __call__(self, scope: Event, receive: Receive, send: Send) -> None:
        exchange = Exchange(scope, receive, send)
        host = exchange.headers.get("host", "").lower()
        origin = exchange.headers.get("origin")
        exchange.response_headers["vary"] = "Origin"
        if exchange.path not in _PROBES and not self._is_our_host(host, exchange.path):
            await exchange.say(403, "this Host is not allowed (--allowed-hosts)")
        elif origin is None or origin.lower() == f"{scope['scheme']}://{host}":
            await self._route(exchange)
        elif origin.lower() in self._origins:
            await self._route_across_origins(exchange, origin)
        else:
            await exchange.say(403, "this Origin is not allowed (--allowed-origins)")

    def _is_our_host(self, header: str, path: str) -> bool:
        """A page elsewhere can point its own name at this address; an IP literal it cannot.

        Nor can anyone register a service's name in Compose or Kubernetes.
        """
        try:
            host = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if is_loopback(host) or host in self._hosts:
            return True
        if ip_of(host) is not None:
            return self._public
        is_service = bool(host) and ("." not in host or host.endswith(_CLUSTER_DOMAINS))
        return is_service and (self._public or path == "/metrics")

    async def _route_across_origins(self, exchange: Exchange, origin: str) -> None:
        exchange.response_headers |= {
            "access-control-allow-origin": origin,
            "access-control-expose-headers": "faultrank-reason, faultrank-item-bin",
        }
        if exchange.method == "OPTIONS":
            exchange.response_headers |= _PREFLIGHT
            await exchange.say(200, "allowed")
        else:
            await self._route(exchange)

    async def _route(self, exchange: Exchange) -> None:
        unavailable = self._service.registry.unavailable
        call = self._service.calls.get(exchange.path)
        methods = ["POST"] if call else ["GET", "HEAD"]
        if exchange.path in _PROBES:
            methods.append("OPTIONS")  # HAProxy probes with it, unless it is told otherwise.
        if not call and exchange.path not in _PAGES:
            await exchange.say(404, "not found")
        elif exchange.method not in methods:
            exchange.response_headers["allow"] = ", ".join(methods)
            await exchange.say(405, "method not allowed")
        elif call:
            await serve_call(self._service, call, exchange)
        elif exchange.path == "/healthz":
            await exchange.say(200, "ok")
        elif exchange.path == "/readyz":
            await exchange.say(503 if unavailable else 200, str(unavailable or "ready"))
        elif exchange.path == "/metrics":
            await self._serve_metrics(exchange)
        else:
            await web_dashboard.serve_file(exchange)

    async def _serve_metrics(self, exchange: Exchange) -> None:
        try:
            caller = identify(self._service, exchange)
        except Refusal as refused:
            exchange.response_headers["www-authenticate"] = "Bearer"
            await exchange.say(401, self._service.failure(refused).message)
        else:
            await exchange.respond(200, await self._metrics.render(caller), _EXPOSITION)
