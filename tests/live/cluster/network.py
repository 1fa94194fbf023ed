"""Hosts in network namespaces of their own, whose links nftables can cut.

It must run inside a namespace that `command_in_isolation` made, so the machine's network is never touched.
"""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

from scripts.cluster import Place
from tests.support.running import eventually

PROGRAMS = ("unshare", "nsenter", "ip", "nft")
_SUBNET = "10.77.0"
_ISOLATED = "FAULTRANK_IS_ISOLATED"
_RULES = """
table ip partition {
    set refused { type ipv4_addr; }
    chain input { type filter hook input priority 0; ip saddr @refused drop; }
}
"""


def is_isolated():
    return _ISOLATED in os.environ


def command_in_isolation(*command):
    """All that it starts ends with it."""
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    apart = ["--net", "--pid", "--mount-proc", "--fork", "--kill-child"]
    return ["unshare", *as_root, *apart, "env", f"{_ISOLATED}=1", *command]


def _run(*command, text=None):
    subprocess.run(command, input=text, text=True, check=True)


class Network:
    """The caller's own namespace is the switch, and always reaches every host."""

    def __init__(self):
        assert is_isolated()
        self._holders = []
        _run("ip", "link", "set", "lo", "up")
        _run("ip", "link", "add", "switch", "type", "bridge")
        _run("ip", "address", "add", f"{_SUBNET}.254/24", "dev", "switch")
        _run("ip", "link", "set", "switch", "up")

    def new_host(self):
        holder = subprocess.Popen(["unshare", "--net", "sleep", "infinity"])
        self._holders.append(holder)
        namespace = Path(f"/proc/{holder.pid}/ns/net")
        eventually(lambda: namespace.readlink() != Path("/proc/self/ns/net").readlink())
        number = len(self._holders)
        host = Place(f"{_SUBNET}.{number}", ["nsenter", f"--net={namespace}"])
        port = f"port{number}"
        _run("ip", "link", "add", port, "type", "veth", "peer", "eth0", "netns", str(holder.pid))
        _run("ip", "link", "set", port, "master", "switch", "up")
        _run(*host.launcher, "ip", "address", "add", f"{host.host}/24", "dev", "eth0")
        _run(*host.launcher, "ip", "link", "set", "eth0", "up")
        _run(*host.launcher, "nft", "-f", "-", text=_RULES)
        return host

    @contextmanager
    def dropping(self, links):
        """Packets vanish on these links, each a sender and a receiver."""
        for sender, receiver in links:
            _run(*receiver.launcher, "nft", f"add element ip partition refused {{ {sender.host} }}")
        try:
            yield
        finally:
            for _, receiver in links:
                _run(*receiver.launcher, "nft", "flush set ip partition refused")


def both_ways(side, other_side):
    return [link for one in side for other in other_side for link in ((one, other), (other, one))]
