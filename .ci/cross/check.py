"""Cross-compile the kernels for ARM Linux and for Windows, run them there, and compare them with NumPy.

    apt-get install g++-aarch64-linux-gnu qemu-user g++-mingw-w64-x86-64-posix clang lld wine wine64
    python .ci/cross/check.py [target ...]

It needs gpulhs installed. This Python makes the jobs, and runner.cpp does them under qemu or Wine. So it
tests the kernels and their threads, but not module.cpp, and not Microsoft's or Apple's compiler.
"""

from __future__ import annotations

import os
import runpy
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import gpulhs
from gpulhs._backends.compiled.self_check import CHECKS
from gpulhs._backends.cpu import backend
from gpulhs._model.criteria import BY_NAME, resolve

HERE = Path(__file__).resolve().parent
SETUP = runpy.run_path(str(HERE.parents[1] / "setup.py"))
MINGW = "x86_64-w64-mingw32"
# The compiler, and what runs its programs. Windows wheels are built by Clang too.
TARGETS = {
    "aarch64": (["aarch64-linux-gnu-g++"], ["qemu-aarch64"]),
    "windows": (["clang++", f"--target={MINGW}"], ["wine"]),
}
SEARCHES = {  # beside the self-check's: ordered rows in long columns, labels, constraints and conditions
    "long": (4200, 3, {"relax": 5}),
    "labelled": (30, [(0, 1), (0, 1), gpulhs.Levels(["a", "b", "c"], ordered=False)], {"relax": 0}),
    "walled": (40, 3, {"relax": 30, "constraints": "x1 + x2 + x3 == 1"}),
    "conditional": (12, {"a": (0, 1), "b": gpulhs.When("a > 0.5", (0, 1))}, {"relax": 0}),
}


def mingw_options() -> tuple[list[str], list[str]]:
    """Clang must be told of the C++ library that has threads, and links best through its GCC."""
    library = subprocess.check_output([f"{MINGW}-g++-posix", "-print-libgcc-file-name"], text=True)
    headers = Path(library.strip()).parent / "include" / "c++"
    return [
        "-nostdinc++",
        f"-isystem{headers}",
        f"-isystem{headers / MINGW}",
        "-femulated-tls",
        "-fno-rtti",
    ], [f"{MINGW}-g++-posix"]


def built(target: str, folder: Path) -> Path:
    compiler = TARGETS[target][0]
    own, linker = mingw_options() if target == "windows" else ([], compiler)
    units = {HERE / "runner.cpp": []} | SETUP["write_units"](
        folder, SETUP["chosen_builds"](compiler, editable=False)
    )

    def compiled(source: Path) -> Path:
        flags = [*SETUP["FLAGS"], *own, *units[source], f"-I{folder}", f"-I{SETUP['KERNELS']}"]
        subprocess.run(
            [*compiler, *flags, "-c", source, "-o", made := folder / f"{source.stem}.o"], check=True
        )
        return made

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(compiled, units))
    subprocess.run([*linker, *objects, "-static", "-pthread", "-o", folder / "runner.exe"], check=True)
    return folder / "runner.exe"


class Remote:
    """Takes the extension's place in the cpu backend."""

    def __init__(self, process: subprocess.Popen[bytes], native: Any) -> None:
        self._process, self.for_each, self.to_cache_line = process, native.for_each, native.to_cache_line
        self.kernels: set[str] = set()

    def _send(self, *items: int | str | np.ndarray) -> None:
        for item in items:
            data = (
                b"" if isinstance(item, int) else item.encode() if isinstance(item, str) else item.tobytes()
            )
            number = item if isinstance(item, int) else len(data)
            self._process.stdin.write(number.to_bytes(8, "little") + data)

    def run(self, build: str, launches: list[tuple[Any, ...]], designs: int) -> None:
        arrays = {id(array): array for *_, own in launches for array in own}
        self._send(build, designs, len(arrays), *arrays.values(), len(launches))
        for kernel, variant, threads, jobs, own in launches:
            self._send(kernel, variant, threads, jobs, len(own), *(list(arrays).index(id(a)) for a in own))
            self.kernels.add(kernel)
        self._process.stdin.flush()
        for array in arrays.values():
            array[...] = np.frombuffer(self._process.stdout.read(array.nbytes), array.dtype).reshape(
                array.shape
            )


def compare() -> None:
    for criterion in map(resolve, [*BY_NAME, gpulhs.PhiP(10), gpulhs.PhiP(7.5)]):
        for work in CHECKS:
            backend.CpuBackend(3).check(work, 100, 6, criterion)
    for name, (n, factors, effort) in SEARCHES.items():
        options = {"steps": 320, "chains": 3, "workers": 3, "rng": 0, **effort}
        ours, theirs = (gpulhs.anneal(n, factors, backend=each, **options) for each in ("cpu", "numpy"))
        exact = np.isclose(ours.value, gpulhs.score(ours, "phi_p", backend="numpy"), rtol=1e-7)
        if not (exact and ours.grade > 0.95 and ours.value < 1.3 * theirs.value):
            raise SystemExit(f"the {name} design is {ours}, but NumPy's is {theirs}")


def main() -> None:
    native = backend.native
    for target in sys.argv[1:] or TARGETS:
        with tempfile.TemporaryDirectory() as folder:
            command = [*TARGETS[target][1], built(target, Path(folder))]
            quiet = os.environ | {"WINEDEBUG": "-all"}
            with subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=quiet
            ) as process:
                if not (builds := process.stdout.readline().decode().split()):
                    raise SystemExit(f"the runner for {target} did not start")
                for build in builds:
                    backend.native, backend.builds[:] = Remote(process, native), [build]
                    compare()
                    print(
                        f"{target}, {build}: {', '.join(sorted(backend.native.kernels))} agree with NumPy",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
