"""Registers, shared memory and theoretical occupancy of each CUDA kernel. It needs NVRTC, but no GPU.

It fails if a kernel spills or uses local memory, if a search kernel has float64 arithmetic, or if the
loop of the phi_p force has grown too long. With --quick, each variant is compiled for one architecture.
"""

from __future__ import annotations

import importlib.metadata
import math
import re
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import NamedTuple

from gpulhs._backends.compiled import jobs
from gpulhs._backends.cuda.shape import shape_for
from gpulhs._backends.cuda.source import (
    MOST_HELD_COLUMNS,
    force_variant,
    memory_variant,
    name_expression,
    source,
)

CUPY_OPTIONS = ("--std=c++17", "--device-as-default-execution-space", "-ftz=true")
STRUCTS = re.findall(r"^struct (\w+) final", source(), re.M)
_FORCES = [struct for struct in STRUCTS if struct not in ("Phi10", "Phi50")]  # PhiP serves for those
_REPULSIONS = re.findall(r"^struct (\w+) final : (?!Discrepancy)", source(), re.M)
_GROUPED = [f"Grouped<{struct}>" for struct in STRUCTS]
VARIANTS = {
    "score": [f"{s}, double" for s in STRUCTS + _GROUPED] + [f"{s}, float" for s in _REPULSIONS],
    "monte_carlo": [memory_variant(s, shared) for s in STRUCTS for shared in (True, False)],
    "anneal": [memory_variant(s, shared) for s in STRUCTS + _GROUPED for shared in (True, False)],
    "force": [force_variant(struct, d) for struct in _FORCES for d in (10, MOST_HELD_COLUMNS, 1000)],
    **dict.fromkeys(("confine", "bands"), ("float",)),
    **dict.fromkeys(("column", "order_keys", "gather", "bound"), ("float", "double")),
}
_CONVERSIONS = 6  # float64 instructions with which a score in float32 reads its job's constants
MOST_FORCE_INSTRUCTIONS = 50  # per ordered pair, for phi_p in ten columns
# Per multiprocessor: threads, blocks, KiB of shared memory, and KiB of that reserved per block.
ARCHITECTURES = {
    75: (1024, 16, 64, 0),
    80: (2048, 32, 164, 1),
    86: (1536, 16, 100, 1),
    89: (1536, 24, 100, 1),
    90: (2048, 32, 228, 1),
    120: (1536, 24, 100, 1),
}


class Resources(NamedTuple):
    registers: int
    local_bytes: int  # stack frames and spills
    float64: int  # instructions in the PTX
    binary: bytes


def attributes(architecture: int) -> dict[str, int]:
    threads, blocks, shared, reserved = ARCHITECTURES[architecture]
    return {
        "MaxThreadsPerMultiProcessor": threads,
        "MaxBlocksPerMultiprocessor": blocks,
        "MaxRegistersPerMultiprocessor": 65536,
        "MaxSharedMemoryPerMultiprocessor": shared * 1024,
        "MaxSharedMemoryPerBlockOptin": (shared - reserved) * 1024,
        "ReservedSharedMemoryPerBlock": reserved * 1024,
    }


def compile_kernel(kernel: str, variant: str, architecture: int) -> Resources:
    """Through the bindings under CuPy's compiler, which need no driver."""
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(source(), "gpulhs.cu", (), ())
    try:
        nvrtc.addNameExpression(program, name_expression(kernel, variant))
        try:
            # A cached binary would come with no report.
            flags = ("--no-cache",) if nvrtc.getVersion() >= (12, 9) else ()
            nvrtc.compileProgram(
                program, (f"-arch=sm_{architecture}", *CUPY_OPTIONS, "--ptxas-options=-v", *flags)
            )
        except nvrtc.NVRTCError as error:
            raise RuntimeError(nvrtc.getProgramLog(program)) from error
        log, ptx = nvrtc.getProgramLog(program), nvrtc.getPTX(program).decode()
        binary = nvrtc.getCUBIN(program) + b"\0"  # CuPy drops the last byte, as if it were text
    finally:
        nvrtc.destroyProgram(program)
    local = re.findall(r"(\d+) bytes (?:stack frame|spill stores|spill loads)", log)
    if "warning" in log or not local:
        raise RuntimeError(log)
    return Resources(
        int(re.search(r"Used (\d+) registers", log)[1]),
        sum(map(int, local)),
        len(re.findall(r"\.f64\b", ptx)),
        binary,
    )


def faults(kernel: str, variant: str, resources: Resources) -> list[str]:
    wanted = variant.endswith("double")
    allowed = _CONVERSIONS if kernel == "score" else 0
    return ["local memory"] * bool(resources.local_bytes) + ["float64"] * (
        resources.float64 > allowed and not wanted
    )


def force_instructions(binary: bytes) -> float:
    """Machine instructions per ordered pair, in the phi_p force's loop over all tiles.

    A pair takes one exponential. So the shortest way round the loop that passes the exponentials is that of
    a tile which is in reach, and not at an edge.
    """
    nvdisasm = next(f for f in importlib.metadata.files("nvidia-cuda-nvdisasm") or () if f.stem == "nvdisasm")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "force.cubin")).write_bytes(binary)
        text = subprocess.run(
            [nvdisasm.locate(), "-c", path], capture_output=True, text=True, check=True
        ).stdout
    code, labels = [], {}
    for label, instruction in re.findall(r"^(\.L_\w+):|^\s+/\*[0-9a-f]+\*/\s+(.*?);", text, re.M):
        if label:
            labels[label] = len(code)
        else:
            code.append(instruction)

    def following(i: int) -> list[int]:
        target = re.search(r"BRA.*\((\.L_\w+)\)", code[i])
        leaves = re.match(r"(BRA `|EXIT)", code[i]) or i + 1 == len(code)
        return ([labels[target[1]]] if target else []) + ([] if leaves else [i + 1])

    def shortest_loop(start: int) -> float:
        """The fewest instructions that lead from this one back to it."""
        reached, frontier = set(), {start}
        for length in range(1, len(code) + 1):
            frontier = {j for i in frontier for j in following(i)} - reached
            if start in frontier:
                return length
            reached |= frontier
        return math.inf

    exponentials = [i for i, instruction in enumerate(code) if "MUFU.EX2" in instruction]
    return min(shortest_loop(i) for i in exponentials[:: jobs.TILE_ROWS]) / jobs.TILE_ROWS


def in_rotation(names: Sequence[str], architectures: list[int]) -> Iterator[tuple[str, int]]:
    """The fewest pairs that hold every name and every architecture."""
    count = len(architectures)
    for i in range(max(len(names), count)):
        turn = i // count  # or else an architecture would meet only every other kind of variant
        yield names[i % len(names)], architectures[(i + turn) % count]


def main() -> None:
    from common import Report, options

    args = options(__doc__)
    architectures = list(ARCHITECTURES)
    counted = [("force", force_variant("PhiP", 10), architecture) for architecture in architectures]
    pairs = in_rotation if args.quick else product
    cases = [(kernel, *pair) for kernel, names in VARIANTS.items() for pair in pairs(names, architectures)]
    cases = list(dict.fromkeys(cases + counted))
    with ProcessPoolExecutor() as pool:
        found = dict(zip(cases, pool.map(compile_kernel, *zip(*cases, strict=True)), strict=True))

    def registers(kernel: str, architecture: int) -> list[int]:
        return [found[case].registers for case in cases if (case[0], case[2]) == (kernel, architecture)]

    report, columns = Report(args), [f"sm_{architecture}" for architecture in architectures]
    rows = [
        [k, *(f"{min(r)} to {max(r)}" for r in (registers(k, a) for a in architectures))] for k in VARIANTS
    ]
    report.table("Registers, over all variants", ["kernel", *columns], rows)
    rows = []
    for kernel, (n, d) in product(("monte_carlo", "anneal"), ((100, 10), (1000, 10))):
        rows.append([f"{kernel}, {n} x {d}"])
        for architecture in architectures:
            device, words = attributes(architecture), jobs.team_words(kernel, jobs.round_up(n), d)
            shape = shape_for(
                device,
                max(registers(kernel, architecture)),
                n,
                words,
                jobs.hot_words(kernel, jobs.round_up(n), d),
            )
            rows[-1].append(f"{'shared' if shape.team_words else 'global'}, {shape.occupancy(device):.0%}")
    report.table("Working memory and theoretical occupancy", ["kernel", *columns], rows)
    counts = [force_instructions(found[case].binary) for case in counted]
    report.table(
        "Instructions per ordered pair of the phi_p force, d = 10", columns, [[f"{c:.1f}" for c in counts]]
    )
    if broken := {case: faults(*case[:2], found[case]) for case in cases if faults(*case[:2], found[case])}:
        raise SystemExit(f"faults: {broken}")
    if not max(counts) <= MOST_FORCE_INSTRUCTIONS:
        raise SystemExit(f"the force loop has over {MOST_FORCE_INSTRUCTIONS} instructions a pair")


if __name__ == "__main__":
    main()
