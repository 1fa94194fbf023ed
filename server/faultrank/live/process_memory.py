"""What Linux says of this process's memory: how much it may have, and how much it has."""

import ctypes
import gc
import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from faultrank.engine.memory import Memory

_SHARE = 0.75
"""The rest is a margin for estimates that fall short, and for requests that are still arriving."""
_ADDRESS_SHARE = 0.9
_PAGE = resource.getpagesize()
_M_ARENA_MAX = -8


def memory_budget(setting: int) -> Memory:
    """With the setting as its limit, or if that is 0, a share of what the system allows."""
    machine = os.sysconf("SC_PHYS_PAGES") * _PAGE
    allowed = min([machine, *cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space == resource.RLIM_INFINITY:
        return Memory(setting or int(_SHARE * allowed), resident_bytes)

    # Under `ulimit -v`, addresses run out before memory does. Each malloc arena reserves 64 MiB.
    _call_malloc("mallopt", _M_ARENA_MAX, 2)
    limit = setting or int(_SHARE * min(allowed, address_space))

    def used() -> int:
        mapped, resident = _sizes()
        addresses_left = int(_ADDRESS_SHARE * address_space) - mapped
        return max(resident, limit - addresses_left)

    return Memory(limit, used)


def cgroup_limits(membership: Path, root: Path) -> Iterator[int]:
    """The memory limits of the process's control group and of those above it, in either version."""
    lines = membership.read_text().splitlines() if membership.exists() else []
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:
            mount = root
            name = "memory.max"
        elif "memory" in controllers.split(","):
            mount = root / "memory"
            name = "memory.limit_in_bytes"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # Hidden from a container, or "max".
                yield int((mount / folder / name).read_text())


def resident_bytes() -> int:
    _, resident = _sizes()
    return resident


def _sizes() -> tuple[int, int]:
    """The bytes that are mapped, and those that are resident."""
    mapped, resident, *_ = Path("/proc/self/statm").read_bytes().split()
    return int(mapped) * _PAGE, int(resident) * _PAGE


def return_free_memory(*, collect: bool) -> None:
    """Memory that is free inside the process still counts as used until it is handed back."""
    if collect:
        gc.collect()
    _call_malloc("malloc_trim", 0)


def _call_malloc(function: str, *arguments: int) -> None:
    with suppress(AttributeError):  # Only glibc has these.
        getattr(ctypes.CDLL(None), function)(*arguments)
