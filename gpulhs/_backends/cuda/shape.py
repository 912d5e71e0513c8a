"""Launch shapes, from a device's attributes alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..compiled.jobs import round_up

WARP = 32
LARGEST_BLOCK = 256  # kLargestBlock in kernels/cuda/team.h
_EXCHANGE_BYTES = 128  # kExchangeWords
_CACHE_BYTES = 28 * 1024  # of L1 cache, beside what could have been shared memory
_FEWEST_WARPS = 4  # on a multiprocessor; below this, global memory and more teams do better


class Shape(NamedTuple):
    team_size: int  # threads
    teams_per_block: int
    team_words: int  # of shared memory, or 0 if the team works in global memory
    blocks_per_multiprocessor: int

    @property
    def block(self) -> int:
        return self.team_size * self.teams_per_block

    @property
    def shared_bytes(self) -> int:
        return _EXCHANGE_BYTES + 4 * self.team_words * self.teams_per_block

    def resident_teams(self, device: Mapping[str, int]) -> int:
        return device["MultiProcessorCount"] * self.blocks_per_multiprocessor * self.teams_per_block

    def occupancy(self, device: Mapping[str, int]) -> float:
        return self.blocks_per_multiprocessor * self.block / device["MaxThreadsPerMultiProcessor"]


def team_size(n: int) -> int:
    """A warp while it covers the rows in two tiles, since it needs no block-wide barrier."""
    return WARP if n <= 256 else 128 if n <= 1024 else LARGEST_BLOCK


def shape_for(
    device: Mapping[str, int],
    registers: int,
    n: int,
    words: int,
    hot_words: int = 0,
    shared: bool | None = None,
) -> Shape:
    """The shape that keeps most teams resident, each with ``words`` of shared memory if that pays.

    In global memory, no more teams are resident than the cache has room for their ``hot_words``.
    """
    size = team_size(n)
    cached = max(1, (device["MaxSharedMemoryPerMultiprocessor"] + _CACHE_BYTES) // max(4 * hot_words, 1))

    def fit(teams: int, team_words: int) -> Shape:
        shape = Shape(size, teams, team_words, 0)
        if shape.shared_bytes > device["MaxSharedMemoryPerBlockOptin"]:
            return shape
        taken = round_up(shape.shared_bytes + device.get("ReservedSharedMemoryPerBlock", 0), 256)
        warps = device["MaxRegistersPerMultiprocessor"] // (4 * WARP * round_up(max(registers, 1), 8)) * 4
        blocks = min(
            device["MaxThreadsPerMultiProcessor"] // shape.block,
            device.get("MaxBlocksPerMultiprocessor", 16),
            device["MaxSharedMemoryPerMultiprocessor"] // taken,
            warps * WARP // shape.block,
            warps if team_words else cached // teams,
        )
        return shape._replace(blocks_per_multiprocessor=blocks)

    def fullest(team_words: int) -> Shape:
        shapes = [fit(teams, team_words) for teams in ((4, 2, 1) if size == WARP else (1,))]
        return max(shapes, key=lambda shape: shape.occupancy(device))

    shape = fullest(round_up(words))
    if shared is None:  # global memory must hold more teams than shared memory does, to be worth its wait
        resident = shape.blocks_per_multiprocessor * shape.teams_per_block
        shared = resident * size >= _FEWEST_WARPS * WARP or resident >= cached
    return shape if shared else fullest(0)


def warps_shape(device: Mapping[str, int], teams: int) -> Shape:
    """For teams that are warps and need no memory. Blocks are small until every multiprocessor has two."""
    per_block = next((size for size in (4, 2) if teams >= 2 * size * device["MultiProcessorCount"]), 1)
    return Shape(WARP, per_block, 0, 0)


def column_shape(n: int, sorts: bool) -> Shape:
    """For a piece of a column. To sort it, the team needs two words for each key, up to a power of two."""
    return Shape(
        min(LARGEST_BLOCK, round_up(n, 4 * WARP) // 4), 1, sorts * 2 * max(2, 1 << (n - 1).bit_length()), 0
    )
