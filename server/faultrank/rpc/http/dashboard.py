"""The dashboard's files. They hold no data, so they need no token."""

from functools import cache
from importlib.resources import files

from faultrank.rpc.http.exchange import Exchange

FILES = {
    "/": ("index.html", "text/html; charset=utf-8"),
    "/dashboard.js": ("dashboard.js", "text/javascript; charset=utf-8"),
    "/dashboard.css": ("dashboard.css", "text/css; charset=utf-8"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
    "/licences.txt": ("licences.txt", "text/plain; charset=utf-8"),
}
# Models hold users' text: were any ever taken for markup, it could still run and fetch nothing.
_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"


@cache
def _content(name: str) -> bytes:
    return (files("faultrank") / "dashboard" / name).read_bytes()


async def serve_file(exchange: Exchange) -> None:
    name, content_type = FILES[exchange.path]
    exchange.response_headers["content-security-policy"] = _POLICY
    await exchange.respond(200, _content(name), content_type)
