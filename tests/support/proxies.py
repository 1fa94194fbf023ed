"""The proxies of `deploy`, on free loopback ports before a test's server."""

import socket
import subprocess
from contextlib import contextmanager, suppress
from types import SimpleNamespace

from tests.support.running import ROOT, eventually, http

PROXIES = {"nginx": "nginx.conf", "haproxy": "haproxy.cfg"}
_NGINX_FOLDERS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


def _free_ports(count):
    holders = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [holder.getsockname()[1] for holder in holders]
    for holder in holders:
        holder.close()
    return ports


def _is_ready(front):
    with suppress(OSError):
        return http(front, "/readyz")[0] == 200
    return False


@contextmanager
def proxy(program, server, folder, edit=lambda text: text):
    """Yields what stands in for the server: its `address` and `http`."""
    grpc_port, http_port = _free_ports(2)
    text = edit((ROOT / "deploy" / PROXIES[program]).read_text())
    ports = {
        ":8051": f":{grpc_port}",
        ":8464": f":{http_port}",
        ":50051": f":{server.address.rpartition(':')[2]}",
        ":9464": f":{server.http.rpartition(':')[2]}",
        "port 9464": f"port {server.http.rpartition(':')[2]}",
    }
    for usual, free in ports.items():
        text = text.replace(usual, free)
    config = folder / PROXIES[program]
    command = ["haproxy", "-db", "-f", config]
    if program == "nginx":
        paths = "".join(f"{kind}_temp_path {folder / kind};" for kind in _NGINX_FOLDERS)
        text = text.replace("http {\n    upstream", f"http {{ access_log off; {paths}\nupstream", 1)
        alone = f"daemon off; master_process off; pid {folder / 'pid'};"
        command = ["nginx", "-e", folder / "errors", "-c", config, "-g", alone]
    config.write_text(text)
    front = SimpleNamespace(address=f"127.0.0.1:{grpc_port}", http=f"127.0.0.1:{http_port}")
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    try:
        eventually(lambda: process.poll() is not None or _is_ready(front))
        assert process.poll() is None, text
        yield front
    finally:
        process.kill()
        process.wait()
