"""A server in a child process, on free loopback ports."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from faultrank.model.errors import Reason, refusal


class ServerProcess:
    def __init__(
        self, data: Path, options: Sequence[str] = (), launcher: Sequence[str] = (sys.executable,)
    ) -> None:
        """`launcher` is the command that starts Python."""
        self._command = [*launcher, "-m", "faultrank", "serve", "--data", str(data)]
        self._options = list(options)
        self.address = self.http = "127.0.0.1:0"
        self.log: list[str] = []

    def start(self) -> None:
        """Start it and wait until it is ready. After a stop it comes back on the same ports."""
        environment = {
            key: value for key, value in os.environ.items() if not key.startswith("FAULTRANK_")
        }
        ports = ["--listen", self.address, "--http", self.http, "--log-format", "json"]
        self.process = subprocess.Popen(
            [*self._command, *ports, *self._options],
            stderr=subprocess.PIPE,
            text=True,
            env=environment,
        )
        lines: Any = self.process.stderr
        for line in lines:
            self.log.append(line)
            if '"event": "ready"' in line:
                ready = json.loads(line)
                self.address = ready["grpc"]
                self.http = ready.get("http", "off")
                threading.Thread(target=self._collect, args=(lines,), daemon=True).start()
                return
        self.process.wait()
        raise refusal(Reason.NOT_READY, f"the server did not start: {''.join(self.log[-5:])}")

    def _collect(self, lines: Any) -> None:
        with lines:
            for line in lines:
                self.log.append(line)

    def stop(self) -> int:
        self.process.terminate()
        return self.process.wait()

    def __enter__(self) -> Self:
        try:
            self.start()
        except KeyboardInterrupt:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
