"""Random streams, and how a run is cut into blocks."""

import hashlib
from collections.abc import Iterator

import numpy as np

from corrq_cli.models.protocol import Ask

BATCHES, SLICES = 20, 8
"""Intervals come from the means of 20 batches. Each is cut into slices, whose correlation shows a run too short."""
BLOCK = 16384
WARMUP = -1


def generator(seed: int, parameters: object) -> np.random.Generator:
    """A stream that depends on the seed and on the parameters' values alone."""
    digest = hashlib.sha256(f"{seed} {parameters!r}".encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest)))


def warmup_of(ask: Ask, count: int) -> int:
    """How much is discarded before a run of this length: a tenth of it, unless the user says."""
    return count // 10 if ask.warmup is None else ask.warmup


def blocks(warmup: int, count: int, size: int = BLOCK) -> Iterator[tuple[int, int]]:
    """The slice number (or WARMUP) and the length of each block of a run. Blocks fit the processor's cache."""
    slices = BATCHES * SLICES
    lengths = [warmup, *(count * (k + 1) // slices - count * k // slices for k in range(slices))]
    for number, length in enumerate(lengths, WARMUP):
        parts = -(-length // size)
        for k in range(parts):
            yield number, length * (k + 1) // parts - length * k // parts
