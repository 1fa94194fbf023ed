"""A server that runs under a limit of the operating system."""

from pathlib import Path

from faultrank.cli.server_process import ServerProcess


class LimitedServer(ServerProcess):
    """`ulimit` is that command's arguments, such as "-n 256"."""

    def __init__(self, data, ulimit, options=()):
        super().__init__(data, [str(option) for option in options])
        self._command = ["sh", "-c", f'ulimit {ulimit} && exec "$@"', "sh", *self._command]


def peak_memory(server):
    """The most that its process has had resident, in bytes."""
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    line = next(line for line in status.splitlines() if line.startswith("VmHWM"))
    _, kibibytes, _ = line.split()
    return int(kibibytes) << 10
