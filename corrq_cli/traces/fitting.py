"""Each model's parameters from the traffic's own statistics. No delay, replayed or predicted, is looked at here.

A fit is a command's options as they would be typed. A model that does not suit the traffic raises RowError.
"""

import math
from functools import cached_property

import numpy as np

from corrq_cli.core.errors import RowError
from corrq_cli.core.units import Kind, Scale
from corrq_cli.numerics.special import Array
from corrq_cli.traces.statistics import Pair, autocovariances, covariance, with_error

Options = dict[str, str]

MOST_FACTORS = 8
SAME_FACTOR = 2e-3
"""Sorted ratios this close, relatively, belong to one factor; and a factor that is rarer than this is noise."""
NEGLIGIBLE = 1e-6
"""An overhead or a jitter below this share of the mean is rounding in the trace."""
BEYOND_DOUBT = 3
"""Standard errors."""
REGULAR = 0.05
"""Sizes, or times from one period to the next, count as equal if they vary by less than this share of the mean."""
STRONGEST_CORRELATION = 0.9999


def _typed(value: float) -> str:
    return f"{value:.10g}"


def _factors(ratios: Array) -> Options | None:
    """--alpha and --mix, if nearly all the ratios are one of a few values."""
    ratios = np.sort(ratios[np.isfinite(ratios)])
    if not len(ratios):
        return None
    breaks = np.flatnonzero(np.diff(ratios) > SAME_FACTOR * ratios[1:])
    common = [c for c in np.split(ratios, breaks[:5000] + 1) if len(c) > SAME_FACTOR * len(ratios)]
    total = sum(map(len, common))
    tight = all(c[len(c) * 9 // 10] - c[len(c) // 10] <= 0.01 * c[len(c) // 2] for c in common)
    if not (0 < len(common) <= MOST_FACTORS and tight and total > 0.98 * len(ratios)):
        return None
    *others, main = sorted(common, key=lambda c: (c[-1] > 0, len(c)))
    mix = ",".join(f"{np.median(c):.7g}@{len(c) / total:.7g}" for c in sorted(others, key=lambda c: float(c[0])))
    return {"alpha": f"{np.median(main):.7g}", **({"mix": mix} if mix else {})}


def _overhead(mean: float, variance: float, service: float) -> Options:
    """The gamma law, or the constant, with the moments that the proportional part leaves unexplained."""
    if mean <= NEGLIGIBLE * service:
        return {}
    scv = min(variance / mean**2, 1e4)
    return {"overhead": f"gamma:mean={_typed(mean)},scv={scv:.6g}" if scv > 1e-4 else _typed(mean)}


def _slope(pair: Pair) -> float:
    """The regression of y on x, kept between 0 and what would explain all of y's mean."""
    if not (pair.variance_x and pair.variance_y):
        return 0.0
    return float(np.clip(pair.covariance / pair.variance_x, 0, pair.mean_y / pair.mean_x))


def _packets_a_period(gaps: Array) -> int | None:
    """The least number of packets after which the arrival times repeat."""
    gaps = gaps[: 1 << 20]
    times, lags = np.cumsum(gaps), len(gaps) // 3
    echoes = autocovariances(gaps, lags) / (1 - np.arange(lags + 1) / len(gaps))
    for lag in sorted({1, *(np.flatnonzero(echoes[1:] > 0.8 * echoes[0])[:200] + 1).tolist()}):
        if np.std(times[lag:] - times[:-lag]) < REGULAR * gaps.mean():
            return int(lag)
    return None


class Packets:
    """Fits to packets on a link of `speed` bytes a second. There is one gap fewer than there are service times."""

    def __init__(self, gaps: Array, services: Array, speed: float) -> None:
        self._gaps, self._speed = gaps, speed
        self._after, self._before = services[1:], services[:-1]
        """The service time after each gap, and that before it."""
        self._forward = Pair.of(gaps, self._after)

    def proportional(self) -> Options:
        """Regress each service time on the gap before it."""
        pair = self._forward
        if not pair.mean_y:
            raise RowError("every packet after the first is empty")
        rate = {"rate": _typed(1 / pair.mean_x)}
        if pair.variance_y and (factors := _factors(self._after / self._gaps)):
            return factors | rate
        alpha = _slope(pair)
        rest = self._after - alpha * self._gaps
        return {"alpha": _typed(alpha), **rate, **_overhead(rest.mean(), rest.var(), pair.mean_y)}

    def onoff(self) -> Options:
        """With s = alpha / rate: cov(service, gap) = s / rate, and cumulant(service, service, gap) = 2 s^2 / rate."""
        gaps, services, pair = self._gaps, self._after, self._forward
        if not services.all():
            raise RowError("some packets are empty")
        shared, error = with_error(covariance, services, gaps)
        if not (pair.variance_x and pair.variance_y and shared > BEYOND_DOUBT * error):
            raise RowError("sizes do not grow with the gap before them")

        def proportional_part(some_services: Array, some_gaps: Array) -> float:
            return covariance((some_services - some_services.mean()) ** 2, some_gaps) / (2 * shared)

        own, error = with_error(proportional_part, services, gaps)
        # An overhead is fitted only where the third moment shows one beyond doubt.
        own = own if 0 < own < pair.mean_y - BEYOND_DOUBT * error else pair.mean_y
        on = shared / own
        off = pair.mean_x - on
        if off <= 0.01 * on:
            raise RowError("the gaps leave no room for OFF periods")
        p_off = min(2 / (1 + max(pair.variance_x - on**2, 0) / off**2), 1.0)
        found = {"alpha": own / on, "rate": 1 / on, "off-rate": p_off / off, "p-off": p_off}
        overhead = _overhead(pair.mean_y - own, pair.variance_y - own**2, pair.mean_y)
        return {name: _typed(value) for name, value in found.items()} | overhead

    def spacer(self) -> Options:
        """Regress each gap on the service time before it."""
        pair = Pair.of(self._before, self._gaps)
        if not pair.variance_x:
            raise RowError("all packets have one size, and the model's sizes are exponential")
        rate = {"service-rate": _typed(1 / pair.mean_x)}
        if factors := _factors(self._gaps / self._before):
            return factors | rate
        alpha = _slope(pair)
        jitter = pair.mean_y - alpha * pair.mean_x
        late = {"jitter-rate": _typed(1 / jitter)} if jitter > NEGLIGIBLE * pair.mean_y else {}
        return {"alpha": _typed(alpha), **rate, **late}

    def sdd1(self) -> Options:
        """Find the period, and count the packets in it that have no packet one service time before them."""
        gaps, service = self._gaps, self._forward.mean_y
        if not math.sqrt(self._forward.variance_y) < REGULAR * service:
            raise RowError("the packets differ in size")
        if (count := _packets_a_period(gaps)) is None:
            raise RowError("the arrival times do not repeat")
        times = np.cumsum(gaps[: 3 * count])
        whole = len(gaps) // count * count
        period = float(gaps[:whole].sum()) * count / whole
        starts = times[count : 2 * count] - service
        nearest = np.searchsorted(times, starts).clip(1, len(times) - 1)
        misses = np.minimum(np.abs(times[nearest] - starts), np.abs(times[nearest - 1] - starts))
        jitter = float(np.std(times[count:] - times[:-count]))
        firsts = int((misses > 4 * jitter + 1e-5 * service).sum())
        divisors = [k for k in range(1, count + 1) if count % k == 0]
        sources = min(divisors, key=lambda k: abs(math.log(k / firsts))) if firsts else count
        return {
            "sources": str(sources),
            "cells": str(count // sources),
            "period": f"{_typed(period)}s",
            "link-rate": f"{_typed(Scale().to_user(self._speed, Kind.LINK_RATE))}bit/s",
            "cell-size": f"{_typed(service * self._speed)}B",
        }


class Slots:
    """Fits to the arrivals in each slot, counted in what one slot can serve."""

    def __init__(self, arrivals: Array) -> None:
        self._arrivals, self.mean = arrivals, float(arrivals.mean())

    @cached_property
    def modulation(self) -> tuple[float, float] | None:
        """The variance and the correlation of a rate with a geometric autocovariance, from the lags that stand out."""
        count = len(self._arrivals)
        found = autocovariances(self._arrivals, min(count // 4, 2000))
        noise = 2 * found[0] / math.sqrt(count)
        if abs(found[1]) <= 1.5 * noise or found[0] <= (1e-9 * self.mean) ** 2:
            return None
        faded = np.abs(found[1:-1]) < max(noise, 0.2 * abs(found[1]))
        lags = max(int(np.argmax(np.append(faded, True))), 1)
        earlier, later = found[1 : lags + 1], found[2 : lags + 2]
        correlation = float(np.clip(later @ earlier / (earlier @ earlier), -0.999, STRONGEST_CORRELATION))
        shape = correlation ** np.arange(1, lags + 1)
        variance = float(earlier @ shape / (shape @ shape))
        return (variance, correlation) if variance > 0 and variance * -correlation < self.mean**2 else None

    def mmpp(self) -> Options:
        """Two states: the autocovariance fixes the family, and a third moment over three slots picks the member."""
        mean = self.mean
        if self.modulation is None:
            return {"cycle": _typed(mean)}
        (variance, c), centred = self.modulation, self._arrivals - mean
        skew = float((centred[2:] * centred[1:-1]) @ centred[:-2]) / (len(centred) - 2) / c**2 / variance
        # The rates lie `drop` below the mean and variance / drop above it, and the skew is the difference of the two.
        root = math.sqrt(skew**2 + 4 * variance)
        drop = min(2 * variance / (root + skew) if skew > 0 else (root - skew) / 2, mean)
        if c < 0:
            drop = float(np.clip(drop, math.sqrt(-c * variance), min(mean, math.sqrt(variance / -c))))
        up = (1 - c) * drop**2 / (variance + drop**2)
        up, down = (round(min(max(probability, 1e-12), 1.0), 12) for probability in (up, 1 - c - up))
        return {
            "rates": f"{_typed(mean - drop)},{_typed(mean + variance / drop)}",
            "transitions": f"{1 - up:.12g},{up:.12g};{down:.12g},{1 - down:.12g}",
        }

    def filtered(self) -> Options:
        """The mean, the variance and the correlation at lag 1."""
        variance, shared = float(self._arrivals.var()), covariance(self._arrivals[1:], self._arrivals[:-1])
        c = min(max(shared / variance, 0.0), STRONGEST_CORRELATION) if variance else 0.0
        return {"mean": _typed(self.mean), "variance": _typed(variance), "correlation": _typed(c)}
