"""The cores and the memory that this process may use, which in a container are fewer than the machine has.

setup.py runs this file too, so it imports nothing of gpulhs.
"""

from __future__ import annotations

import contextlib
import functools
import math
import os
from pathlib import Path

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _control_groups(controller: str) -> list[Path]:
    """The folders of this process's Linux control group and of those above it, each of which may limit it."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return []
    folders = []
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:  # version 2 has one tree for all controllers
            root = _GROUPS
        elif controller in controllers.split(","):
            root = _GROUPS / controller
        else:
            continue
        own = Path(group.lstrip("/"))
        folders += [root / path for path in (own, *own.parents)]
    return folders


def _numbers_in(folder: Path, *names: str) -> list[int]:
    """Those in the files that exist. A group with no limit has "max" or -1, and gives none."""
    words = []
    for name in names:
        with contextlib.suppress(OSError):
            words += (folder / name).read_text().split()
    return list(map(int, words)) if all(map(str.isdigit, words)) else []


@functools.cache
def _core_quota() -> float:
    least = math.inf
    for folder in _control_groups("cpu"):
        match _numbers_in(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period]:
                least = min(least, math.ceil(quota / period))
    return least


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(min(cores, _core_quota()))


@functools.cache
def installed_memory() -> float:
    """In bytes, or infinity if that is unknown."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for folder in _control_groups("memory"):
        limits += _numbers_in(folder, "memory.max", "memory.limit_in_bytes")
    return min(limits)
