"""Random streams, and how a run is cut into blocks."""

import hashlib
from collections.abc import Iterator

import numpy as np

from corrq_cli.core.estimates import Query

BATCHES, SLICES = 20, 8
"""Intervals come from the means of 20 batches. Each is cut into slices, whose correlation shows a run too short."""
BLOCK = 16384
"""Packets at a time: a few arrays of so many stay in the processor's cache."""
WARMUP = -1
DEFAULT_LENGTH = 1_000_000


def generator(seed: int, stream: str) -> np.random.Generator:
    """Random numbers that depend on the seed and on the stream's name alone."""
    digest = hashlib.sha256(f"{seed} {stream}".encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest)))


def lengths_of(query: Query, memory: float = 0.0) -> tuple[int, int]:
    """How much is run and discarded first, and how much is then measured. For `memory`, see simulate.demands."""
    length = query.length or DEFAULT_LENGTH
    if query.warmup is not None:
        return query.warmup, length
    # A run that is shorter than its system's memory is warned of, so it is not worth more than doubling its time.
    return max(length // 10, int(min(memory, length))), length


def blocks(warmup: int, count: int, size: int = BLOCK) -> Iterator[tuple[int, int]]:
    """The slice number (or WARMUP) and the length of each block of a run."""
    slices = BATCHES * SLICES
    lengths = [warmup, *(count * (k + 1) // slices - count * k // slices for k in range(slices))]
    for number, length in enumerate(lengths, WARMUP):
        parts = -(-length // size)
        for k in range(parts):
            yield number, length * (k + 1) // parts - length * k // parts
