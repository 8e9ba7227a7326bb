"""A trace with its gaps and its sizes permuted independently, the same way in every run."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from corrq_cli.numerics.special import Array
from corrq_cli.simulate.streams import generator
from corrq_cli.traces.trace import BLOCK, Trace


def _permuted(values: Array, stream: str, fixed: int) -> Array:
    """The values after the first `fixed` in random order.

    Sorting random keys that carry their index beats swapping once the values outgrow the processor's cache.
    """
    index = np.uint64((1 << len(values).bit_length()) - 1)
    keys = generator(0, repr(stream)).bit_generator.random_raw(len(values))
    blocks = [(start, keys[start : start + BLOCK]) for start in range(0, len(keys), BLOCK)]
    for start, block in blocks:
        block &= ~index
        block |= np.arange(start, start + len(block), dtype=np.uint64)
    keys[fixed:].sort()
    for _, block in blocks:
        block.view(float)[:] = values.take((block & index).view(np.int64))
    return keys.view(float)


def shuffled(trace: Trace) -> Trace:
    """A packet keeps its group along with its size."""
    with ThreadPoolExecutor(1) as helper:
        gaps = helper.submit(_permuted, trace.gaps, "gaps", 1)
        if groups := trace.groups:
            groups = groups._replace(classes=_permuted(groups.classes, "sizes", 0).astype(groups.classes.dtype))
        return trace._replace(sizes=_permuted(trace.sizes, "sizes", 0), gaps=gaps.result(), groups=groups)
