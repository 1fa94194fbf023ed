"""Telling the user, on standard error, that long work is going on."""

import shutil
import sys
import threading
import time
from collections.abc import Iterable
from typing import Self

_QUIET_SECONDS, _LOG_SECONDS = 1.0, 5.0
_SPINNER = "|/-\\"


def warn(warnings: Iterable[object]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


class Progress:
    """One moving line in a terminal, and otherwise a line now and then. Short work shows nothing."""

    def __init__(self, activity: str) -> None:
        self.activity = activity
        self.aside = ""
        """Shown in place of the activity while it lasts."""
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def report(self, activity: str) -> None:
        self.activity = activity

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def _show(self) -> None:
        started = time.monotonic()
        terminal = sys.stderr.isatty()
        frames = 0
        wait = _QUIET_SECONDS if terminal else _LOG_SECONDS / 2
        while not self._done.wait(wait):
            line = f"{self.aside or self.activity} ({time.monotonic() - started:.0f} s)"
            if terminal:
                line = f"\r\033[K{_SPINNER[frames % 4]} {line[: shutil.get_terminal_size().columns - 3]}"
            print(line, end="" if terminal else "\n", file=sys.stderr, flush=True)
            frames = frames + 1
            wait = 0.1 if terminal else _LOG_SECONDS
        if terminal and frames:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
