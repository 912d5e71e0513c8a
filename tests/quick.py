"""A pytest plugin that keeps the usual run short: it thins out grids, and sums up the skips."""

import zlib
from collections import Counter

import pytest


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    """A test that is marked `grid` keeps a few quick cases, and the rest are slow.

    It keeps every case on the cpu backend, which is cheap, and at least one for each combination of the
    parameters that the mark names.
    """
    taken = set()
    # The first case of a test is seldom a typical one, so they are shuffled.
    for item in sorted(items, key=lambda item: (not _on_cpu(item), zlib.crc32(item.name.encode()))):
        grid = item.get_closest_marker("grid")
        if not grid or item.get_closest_marker("slow"):
            continue
        kind = item.function, *(repr(item.callspec.params[name]) for name in grid.args)
        if kind in taken and not _on_cpu(item):
            item.add_marker(pytest.mark.slow)
        taken.add(kind)


def _on_cpu(item):
    values = item.callspec.params if hasattr(item, "callspec") else {}
    return values.get("backend", values.get("compiled")) == "cpu"


def pytest_terminal_summary(terminalreporter):
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", []))
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"{count} {reason.replace('Skipped', 'skipped', 1)}", yellow=True)
