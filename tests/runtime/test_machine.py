"""The limits of a container, in both versions of Linux's control groups."""

import os

import pytest

from gpulhs import _machine
from gpulhs._backends.choice import select


@pytest.fixture
def container(tmp_path, monkeypatch):
    """On a host of 64 cores."""

    def enter(membership, files):
        for name, text in (files | {"membership": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(_machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(_machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(_machine, "_core_quota", _machine._core_quota.__wrapped__)
    return enter


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "25000 100000"}, 1),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/jobs/7", {"jobs/cpu.max": "400000 100000", "jobs/7/cpu.max": "max 100000"}, 4),
        ("3:cpu,cpuacct:/docker/1f", {"cpu/cpu.cfs_quota_us": 200000, "cpu/cpu.cfs_period_us": 100000}, 2),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64),
    ],
)
def test_threads_keep_to_a_quota(native, container, membership, files, cores):
    container(membership, files)
    assert select("cpu", None, None).threads == cores


@pytest.mark.parametrize(
    ("membership", "name"),
    [("0::/jobs/7", "jobs/memory.max"), ("5:memory:/a", "memory/memory.limit_in_bytes")],
)
def test_memory_keeps_to_a_limit(container, membership, name):
    container(membership, {name: 10**8})
    assert _machine.installed_memory.__wrapped__() == 10**8
