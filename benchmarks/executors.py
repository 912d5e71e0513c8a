"""The cost of splitting a search: two one-thread workers against two local threads."""

from __future__ import annotations

import multiprocessing
import statistics
from concurrent.futures import ProcessPoolExecutor

from common import Report, check, duration, options, timed
from distributed import Client, LocalCluster

import gpulhs


def main() -> None:
    args = options(
        __doc__, repeats={"type": int, "default": 3, "help": "the median is reported (default: 3)"}
    )
    seconds, repeats = (0.1, 1) if args.quick else (20.0, args.repeats)
    report, rows = Report(args, "distributed"), []
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        places = {
            "local": {"workers": 2},
            "pool": {"executor": pool},
            "dask": {"executor": client.get_executor()},
        }
        for search, keyword, fixed in (
            (gpulhs.anneal, "steps", {"chains": 2, "relax": 0}),
            (gpulhs.monte_carlo, "candidates", {}),
        ):
            common = {"rng": 0, "backend": args.backend, **fixed}
            for place in places.values():  # starts the workers
                search(100, 10, **common, **place, time_limit=1.0)
            effort = int(search(100, 10, **common, workers=2, time_limit=seconds / 10).settings[keyword]) * 10
            times = []
            for _ in range(repeats):
                runs = [
                    timed(search, 100, 10, **common, **place, **{keyword: effort})
                    for place in places.values()
                ]
                if any((check(result).design != runs[0][0].design).any() for result, _ in runs):
                    raise SystemExit("a split search gave another design")
                times.append([taken for _, taken in runs])
            overheads = [statistics.median(row[i] / row[0] - 1 for row in times) for i in (1, 2)]
            rows.append(
                [
                    search.__name__,
                    duration(statistics.median(row[0] for row in times)),
                    *(f"{x:+.1%}" for x in overheads),
                ]
            )
    report.table(
        "Overhead of two one-thread workers at 100 x 10",
        ["search", "two local threads", "process pool", "Dask"],
        rows,
    )


if __name__ == "__main__":
    main()
