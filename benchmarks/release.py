"""This tree beside an earlier revision: both are built, and then take turns at the same work.

Each runs in a process of its own, which evaluates the functions of release_cases.py.
"""

from __future__ import annotations

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from common import Report, duration, options, timed
from gpu_resources import attributes

HERE = Path(__file__).resolve().parent
REVISION = "8227ab2"
KERNEL_CASES = [
    *[("forces", n, d, c) for n, d in ((1000, 10), (2500, 7)) for c in ("phi_p", "c2", "maxpro")],
    *[
        (work, n, d, c)
        for work in ("candidates", "swaps")
        for n, d in ((1000, 10), (2500, 7))
        for c in ("phi_p", "c2")
    ],
]


class Version:
    def __init__(self, folder: Path, build: str = "") -> None:
        self._process = subprocess.Popen(
            [sys.executable, HERE / "release_cases.py", build],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": str(folder)},
        )

    def __call__(self, *case: Any) -> Any:
        print(json.dumps(case), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


def install(source: Path, target: Path, builds: str = "native") -> float:
    command = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-cache-dir",
        "--target",
        target,
        source,
    ]
    return timed(subprocess.run, command, check=True, env=os.environ | {"GPULHS_BUILDS": builds})[1]


def built(revision: str, scratch: Path, report: Report) -> tuple[Path, Path]:
    """The folders that the revision and this tree are installed in."""
    archive = subprocess.run(["git", "archive", revision], cwd=HERE.parent, check=True, capture_output=True)
    (scratch / "old source").mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=scratch / "old source", check=True)
    ignored = shutil.ignore_patterns(".*", "build", "*.so", "*.egg-info")
    shutil.copytree(HERE.parent, scratch / "new source", ignore=ignored)
    before = install(scratch / "old source", scratch / "old")
    now = install(scratch / "new source", scratch / "native")
    report.say(f"An install from source takes {duration(now)}, which is {now / before:.2f} of {revision}'s.")
    install(scratch / "new source", scratch / "new", "all")
    return scratch / "old", scratch / "new"


def ratios(old: Version, news: list[Version], turns: int, *case: Any) -> list[str]:
    """The old time over each new one: the median over the turns."""
    times = [[version(*case) for version in (old, *news)] for _ in range(turns)]
    return [f"{statistics.median(turn[0] / turn[i] for turn in times):.2f}" for i in range(1, len(news) + 1)]


def compare(report: Report, folders: tuple[Path, Path], quick: bool) -> None:
    old, new, turns = Version(folders[0]), Version(folders[1]), 1 if quick else 7
    builds = [build for build in new("builds") if build != "portable"]
    news = [Version(folders[1], build) for build in builds]
    rows = [
        [work, f"{n:,} x {d}", name, *ratios(old, news, turns, work, n // (20 if quick else 1), d, name)]
        for work, n, d, name in KERNEL_CASES
    ]
    report.table("Times as quick, on one thread", ["work", "n x d", "criterion", *builds], rows)

    rows = [[call, *ratios(old, [new], 3 * turns, "fixed_cost", call)] for call in ("anneal", "monte_carlo")]
    report.table("The shortest call at 100 x 10", ["call", "times as quick"], rows)

    n = 20 if quick else 100
    runs = [[version("default", n, 10, seed) for version in (old, new)] for seed in range(turns)]
    rows = [
        [
            name,
            duration(statistics.median(run[i][0] for run in runs)),
            f"{statistics.median(run[i][1] for run in runs):.4f}",
        ]
        for i, name in enumerate(("before", "now"))
    ]
    report.table(f"The default design of {n} x 10", ["", "time", "phi_50"], rows)

    n, limit = (2000, 0.1) if quick else (100_000, 5)
    rows = [
        [name, *(f"{version('mindist_within', n, 10, name, limit):.3f}" for version in (old, new))]
        for name in ("mindist", "phi_p")
    ]
    report.table(f"The mindist of {n:,} x 10 within {limit} s", ["criterion", "before", "now"], rows)

    card = attributes(86) | {"MultiProcessorCount": 46, "MaxSharedMemoryPerBlock": 49152}
    rows = []
    for n, d in [(3000, 10)] if quick else [(10_000, 10), (1_000_000, 5)]:
        fresh = map(Version, folders)  # the others have found that there is no GPU
        before, now = (min(version("host_seconds", n, d, card) for _ in range(2)) for version in fresh)
        rows.append([f"{n:,} x {d}", duration(before), duration(now), f"{now / before:.2f}"])
    report.table(
        "The host's work for a card of 46 multiprocessors", ["n x d", "before", "now", "ratio"], rows
    )


def main() -> None:
    args = options(
        __doc__,
        revision={"default": REVISION},
        built={"nargs": 2, "type": Path, "help": "two folders that hold the old and the new package already"},
    )
    report = Report(args)
    with tempfile.TemporaryDirectory() as scratch:
        itself = (HERE.parent, HERE.parent) if args.quick else None
        compare(report, args.built or itself or built(args.revision, Path(scratch), report), args.quick)


if __name__ == "__main__":
    main()
