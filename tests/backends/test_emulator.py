"""The emulator itself, on a kernel whose answer is plain."""

import numpy as np
import pytest
from emulator import cupy
from emulator.machine import BACKWARD, FORWARD, KernelFault

SOURCE = """
extern __shared__ float shared_words[];
__global__ void total(int step, const float* values, float* sum, float* first_seen) {
    if (blockIdx.x == 0) first_seen[threadIdx.x] = shared_words[threadIdx.x * step];
    float value = values[(blockIdx.x * blockDim.x + threadIdx.x) * step];
    for (int lanes = 16; lanes; lanes /= 2) value += __shfl_xor_sync(0xffffffffu, value, lanes);
    if (threadIdx.x % 32 == 0) atomicAdd(sum, value);
}
"""


@pytest.mark.parametrize("step", [1, 8])
def test_shuffles_atomics_rubbish_and_access_patterns(emulated, step):
    emulated.watched = True
    values, total, seen = (
        np.arange(192 * step, dtype=np.float32),
        cupy.zeros(1, np.float32),
        cupy.zeros(64, np.float32),
    )
    kernel = cupy.RawModule(SOURCE, name_expressions=["total"]).get_function("total")
    kernel((3,), (64,), (np.int32(step), cupy.asarray(values), total, seen), shared_mem=256 * step)
    counts = emulated.launches[0].counts
    assert total.get()[0] == values[::step].sum()
    assert np.isnan(seen.get()).all()
    assert (counts["bank_conflicts"], counts["scattered_reads"]) == ((0, 0) if step == 1 else (2, 6))


@pytest.mark.parametrize("emulated_order", [FORWARD, BACKWARD])
@pytest.mark.parametrize("statement", ["words[0] = 1", "words[blockIdx.x] = words[0] + 1"])
def test_races_between_blocks(emulated, statement, emulated_order):
    """Two writes, or a read and a write, with barriers that order nothing between the blocks."""
    emulated.watched, emulated.order = True, emulated_order
    body = f"__syncthreads(); if (!threadIdx.x) {statement}; __syncthreads();"
    source = f"__global__ void race(float* words) {{ {body} }}"
    kernel = cupy.RawModule(source, name_expressions=["race"]).get_function("race")
    kernel((1,), (32,), (cupy.zeros(2, np.float32),))
    with pytest.raises(KernelFault, match="races between blocks"):
        kernel((2,), (32,), (cupy.zeros(2, np.float32),))
