"""The textbook queues that share a trace's marginal laws."""

from functools import cached_property

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.ccdf.derived import Affine
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array
from corrq_cli.solvers import textbook
from corrq_cli.solvers.queue.empirical_mg1 import empirical_mg1_ccdf
from corrq_cli.traces.trace import Trace

KEPT_BITS, DROPPED_BITS, OCTAVES = 13, 39, 50


def _condensed(values: Array) -> tuple[Array, Array]:
    """The law of the values, with those that agree to 13 bits merged into their mean; smooth averages move by 1e-9."""
    base = int(np.array([values.max()]).view(np.int64)[0] >> DROPPED_BITS) - (OCTAVES << KEPT_BITS)
    counts, sums = np.zeros((2, (OCTAVES << KEPT_BITS) + 1))
    for start in range(0, len(values), 1 << 20):
        block = values[start : start + (1 << 20)]
        bins = np.maximum((block.view(np.int64) >> DROPPED_BITS) - base, 0)
        counts += np.bincount(bins, minlength=len(counts))
        sums += np.bincount(bins, block, len(counts))
    used = counts > 0
    return sums[used] / counts[used], counts[used] / len(values)


class Marginals:
    """The baselines on a link of so many bytes a second, whose load must be below 1. Times are in seconds."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._mean_size, self._rate = float(trace.sizes.mean()), len(trace.sizes) / trace.duration

    @cached_property
    def _gaps(self) -> tuple[Array, Array]:
        return _condensed(self._trace.gaps[1:])

    @cached_property
    def _sizes(self) -> tuple[Array, Array]:
        return _condensed(self._trace.sizes)

    def _gim1_no_wait(self, service: float) -> float:
        gaps, probabilities = self._gaps

        def transform(s: Array) -> Array:
            return np.asarray(-np.expm1(-np.outer(s, gaps / service)) @ probabilities / s)

        return float(textbook.gim1_root(transform, np.ones(1))[0])

    def gim1_delay(self, speed: float) -> float:
        service = self._mean_size / speed
        return service / self._gim1_no_wait(service)

    def gim1_ccdf(self, speed: float, of: Quantity) -> Ccdf:
        service = self._mean_size / speed
        return textbook.gim1_ccdf(service, self._gim1_no_wait(service), of)

    def mg1_delay(self, speed: float) -> float:
        sizes, service = self._trace.sizes, self._mean_size / speed
        square = float(sizes @ sizes) / len(sizes) / speed**2
        return service + textbook.mg1_wait(self._rate, square, 1 - self._rate * service)

    def mg1_ccdf(self, speed: float, of: Quantity) -> Ccdf:
        (sizes, probabilities), service = self._sizes, self._mean_size / speed
        return Affine(
            empirical_mg1_ccdf(self._rate * service, sizes / (sizes @ probabilities), probabilities, of), unit=service
        )
