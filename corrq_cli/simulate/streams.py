"""Random streams, and how a run is cut into blocks."""

import hashlib
from collections.abc import Iterator

import numpy as np

from corrq_cli.numerics.special import Array

BATCHES, SLICES = 20, 8
"""Intervals come from the means of 20 batches. Each is cut into slices, whose correlation shows a run too short."""
BLOCK = 16384
"""Packets at a time: a few arrays of so many stay in the processor's cache."""
WARMUP = -1


def generator(seed: int, stream: str) -> np.random.Generator:
    """Random numbers that depend on the seed and on the stream's name alone."""
    digest = hashlib.sha256(f"{seed} {stream}".encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest)))


def slice_lengths(count: int, stage: int = 0) -> Iterator[tuple[int, int]]:
    """The number and the length of each slice that a stage fills.

    The first stage has `count` steps, and each later one doubles the run. Before it the slices are joined in pairs,
    which leaves the second half of them to be filled.
    """
    slices, total = BATCHES * SLICES, count << stage
    for k in range(slices // 2 if stage else 0, slices):
        yield k, total * (k + 1) // slices - total * k // slices


def block_lengths(length: int, size: int = BLOCK) -> Iterator[int]:
    """So many steps, in even blocks of at most this size."""
    parts = -(-length // size)
    return (length * (k + 1) // parts - length * k // parts for k in range(parts))


def blocks(warmup: int, count: int, stage: int = 0, size: int = BLOCK) -> Iterator[tuple[int, int]]:
    """The slice number (or WARMUP) and the length of each block of a stage. The first stage has the warm-up."""
    for number, length in [(WARMUP, 0 if stage else warmup), *slice_lengths(count, stage)]:
        for steps in block_lengths(length, size):
            yield number, steps


def joined_in_pairs(rows: Array) -> Array:
    """The sums of neighbouring slices or batches, followed by as many empty ones."""
    pairs = rows[::2] + rows[1::2]
    return np.concatenate([pairs, np.zeros_like(pairs)])
