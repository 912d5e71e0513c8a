"""Registers, shared memory and theoretical occupancy of each CUDA kernel. It needs NVRTC, but no GPU.

It fails if a kernel spills or uses local memory, or if a search kernel has float64 arithmetic.
"""

from __future__ import annotations

import re
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

from gpulhs._backends.compiled import jobs
from gpulhs._backends.cuda.shape import shape_for
from gpulhs._backends.cuda.source import KERNELS, name_expression, source

CUPY_OPTIONS = ("--std=c++17", "--device-as-default-execution-space", "-ftz=true")
STRUCTS = re.findall(r"^struct (\w+) final", source(), re.M)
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


def compile_kernel(kernel: str, struct: str, architecture: int) -> Resources:
    """Through the bindings under CuPy's compiler, which need no driver."""
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(source(), "gpulhs.cu", (), ())
    try:
        nvrtc.addNameExpression(program, name_expression(kernel, struct))
        try:
            # A cached binary would come with no report.
            flags = ("--no-cache",) if nvrtc.getVersion() >= (12, 9) else ()
            nvrtc.compileProgram(
                program, (f"-arch=sm_{architecture}", *CUPY_OPTIONS, "--ptxas-options=-v", *flags)
            )
        except nvrtc.NVRTCError as error:
            raise RuntimeError(nvrtc.getProgramLog(program)) from error
        log, ptx = nvrtc.getProgramLog(program), nvrtc.getPTX(program).decode()
    finally:
        nvrtc.destroyProgram(program)
    local = re.findall(r"(\d+) bytes (?:stack frame|spill stores|spill loads)", log)
    if "warning" in log or not local:
        raise RuntimeError(log)
    return Resources(
        int(re.search(r"Used (\d+) registers", log)[1]),
        sum(map(int, local)),
        len(re.findall(r"\.f64\b", ptx)),
    )


def faults(kernel: str, resources: Resources) -> list[str]:
    return ["local memory"] * bool(resources.local_bytes) + ["float64"] * bool(
        kernel != "score" and resources.float64
    )


def main() -> None:
    from common import Report, options

    args = options(__doc__)
    architectures, structs = ([86], STRUCTS[:1]) if args.quick else (list(ARCHITECTURES), STRUCTS)
    cases = list(product(KERNELS, structs, architectures))
    with ProcessPoolExecutor() as pool:
        found = dict(zip(cases, pool.map(compile_kernel, *zip(*cases, strict=True)), strict=True))
    rows = []
    for kernel, architecture in product(KERNELS, architectures):
        registers = [found[kernel, struct, architecture].registers for struct in structs]
        row = [kernel, f"sm_{architecture}", f"{min(registers)} to {max(registers)}"]
        for n, d in ((100, 10), (1000, 10)):
            device = attributes(architecture)
            shape = shape_for(device, max(registers), n, jobs.team_words(kernel, jobs.round_up(n), d))
            place = f"{shape.shared_bytes / 1024:.1f} KiB" if shape.team_words else "global"
            row.append(f"{shape.teams_per_block} x {shape.team_size}, {place}, {shape.occupancy(device):.0%}")
        rows.append(row)
    Report(args).table(
        "Registers over all criteria; then teams x threads per block, working memory and occupancy",
        ["kernel", "architecture", "registers", "100 x 10", "1000 x 10"],
        rows,
    )
    if broken := {
        case: faults(case[0], resources) for case, resources in found.items() if faults(case[0], resources)
    }:
        raise SystemExit(f"faults: {broken}")


if __name__ == "__main__":
    main()
