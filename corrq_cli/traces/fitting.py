"""Each model's parameters from the traffic's own statistics. No delay, replayed or predicted, is looked at here.

A fit is a command's options as they would be typed, or the reason why the model does not suit the traffic.
"""

import math

import numpy as np

from corrq_cli.numerics.special import Array
from corrq_cli.traces.statistics import autocovariances, covariance, varies, with_error

Fit = dict[str, str] | str
MOST_FACTORS = 8


def typed(value: float) -> str:
    return f"{value:.10g}"


def _factors(ratios: Array) -> dict[str, str] | None:
    """--alpha and --mix, if nearly all the ratios are one of a few values."""
    ratios = np.sort(ratios[np.isfinite(ratios)])
    clusters = np.split(ratios, np.flatnonzero(np.diff(ratios) > 2e-3 * ratios[1:])[:5000] + 1)
    common = [c for c in clusters if len(c) > 0.002 * len(ratios)]
    total = sum(map(len, common))
    tight = all(c[len(c) * 9 // 10] - c[len(c) // 10] <= 0.01 * c[len(c) // 2] for c in common)
    if not (0 < len(common) <= MOST_FACTORS and tight and total > 0.98 * len(ratios)):
        return None
    *others, main = sorted(common, key=lambda c: (c[-1] > 0, len(c)))
    mix = ",".join(f"{np.median(c):.7g}@{len(c) / total:.7g}" for c in sorted(others, key=lambda c: float(c[0])))
    return {"alpha": f"{np.median(main):.7g}", **({"mix": mix} if mix else {})}


def _overhead(mean: float, variance: float, service: float) -> dict[str, str]:
    """The gamma law, or the constant, with the moments that the proportional part leaves unexplained."""
    if mean <= 1e-6 * service:
        return {}
    scv = min(variance / mean**2, 1e4)
    return {"overhead": f"gamma:mean={typed(mean)},scv={scv:.6g}" if scv > 1e-4 else typed(mean)}


def _slope(y: Array, x: Array) -> float:
    """The regression of y on x, kept between 0 and what would explain all of y's mean."""
    return (
        float(np.clip(covariance(x, y) / covariance(x, x), 0, y.mean() / x.mean())) if varies(x) and varies(y) else 0.0
    )


def proportional(gaps: Array, services: Array) -> Fit:
    """Regress each service time on the gap before it."""
    rate = {"rate": typed(1 / gaps.mean())}
    if varies(services) and (factors := _factors(services / gaps)):
        return factors | rate
    alpha = _slope(services, gaps)
    rest = services - alpha * gaps
    return {"alpha": typed(alpha), **rate, **_overhead(rest.mean(), rest.var(), services.mean())}


def onoff(gaps: Array, services: Array) -> Fit:
    """With s = alpha / rate: cov(service, gap) = s / rate, and cumulant(service, service, gap) = 2 s^2 / rate."""
    empty = float((services == 0).mean())
    if 0 < empty < 1:
        return "some packets are empty"
    shared, error = with_error(covariance, services, gaps)
    if not varies(services) or not shared > 3 * error:
        return "sizes do not grow with the gap before them"

    def cumulant(b: Array, g: Array) -> float:
        return covariance((b - b.mean()) ** 2, g) / (2 * shared)

    own, error = with_error(cumulant, services, gaps)
    # An overhead is fitted only where the third moment shows one beyond doubt.
    own = own if 0 < own < services.mean() - 3 * error else float(services.mean())
    on = shared / own
    off = gaps.mean() - on
    if off <= 0.01 * on:
        return "the gaps leave no room for OFF periods"
    p_off = min(2 / (1 + max(gaps.var() - on**2, 0) / off**2), 1.0)
    found = {"alpha": own / on, "rate": 1 / on, "off-rate": p_off / off, "p-off": p_off}
    overhead = _overhead(services.mean() - own, services.var() - own**2, services.mean())
    return {name: typed(value) for name, value in found.items()} | overhead


def spacer(gaps: Array, services: Array) -> Fit:
    """Regress each gap on the service time before it."""
    if not varies(services):
        return "all packets have one size, and the model's sizes are exponential"
    rate = {"service-rate": typed(1 / services.mean())}
    if factors := _factors(gaps / services):
        return factors | rate
    alpha = _slope(gaps, services)
    jitter = gaps.mean() - alpha * services.mean()
    return {
        "alpha": typed(alpha),
        **rate,
        **({"jitter-rate": typed(1 / jitter)} if jitter > 1e-6 * gaps.mean() else {}),
    }


def _packets_a_period(gaps: Array) -> int | None:
    """The least number of packets after which the arrival times repeat."""
    gaps = gaps[: 1 << 20]
    times, lags = np.cumsum(gaps), len(gaps) // 3
    echoes = autocovariances(gaps, lags) / (1 - np.arange(lags + 1) / len(gaps))
    for lag in sorted({1, *(np.flatnonzero(echoes[1:] > 0.8 * echoes[0])[:200] + 1).tolist()}):
        if np.std(times[lag:] - times[:-lag]) < 0.05 * gaps.mean():
            return int(lag)
    return None


def sdd1(gaps: Array, services: Array, speed: float) -> Fit:
    """Find the period, and count the packets in it that have no packet one service time before them."""
    service = float(services.mean())
    if services.std() > 0.05 * service:
        return "the packets differ in size"
    if (count := _packets_a_period(gaps)) is None:
        return "the arrival times do not repeat"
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
        "period": f"{typed(period)}s",
        "link-rate": f"{typed(8 * speed)}bit/s",
        "cell-size": f"{typed(service * speed)}B",
    }


def modulation(arrivals: Array) -> tuple[float, float] | None:
    """The variance and the correlation of a rate with a geometric autocovariance, from the lags that stand out."""
    found = autocovariances(arrivals, min(len(arrivals) // 4, 2000))
    noise = 2 * found[0] / math.sqrt(len(arrivals))
    if abs(found[1]) <= 1.5 * noise:
        return None
    lags = max(int(np.argmax(np.append(np.abs(found[1:-1]) < max(noise, 0.2 * abs(found[1])), True))), 1)
    correlation = float(
        np.clip(found[2 : lags + 2] @ found[1 : lags + 1] / (found[1 : lags + 1] @ found[1 : lags + 1]), -0.999, 0.9999)
    )
    shape = correlation ** np.arange(1, lags + 1)
    variance = float(found[1 : lags + 1] @ shape / (shape @ shape))
    return (variance, correlation) if variance > 0 and variance * -correlation < arrivals.mean() ** 2 else None


def mmpp(arrivals: Array) -> Fit:
    """Two states: the autocovariance fixes the family, and a third moment over three slots picks the member."""
    mean = float(arrivals.mean())
    if (found := modulation(arrivals)) is None:
        return {"cycle": typed(mean)}
    (variance, c), centred = found, arrivals - mean
    skew = float((centred[2:] * centred[1:-1]) @ centred[:-2]) / (len(arrivals) - 2) / c**2 / variance
    # The rates lie `drop` below the mean and variance / drop above it, and the skew is the difference of the two.
    drop = min((math.sqrt(skew**2 + 4 * variance) - skew) / 2, mean)
    if c < 0:
        drop = float(np.clip(drop, math.sqrt(-c * variance), min(mean, math.sqrt(variance / -c))))
    up = (1 - c) * drop**2 / (variance + drop**2)
    up, down = (round(min(max(chance, 1e-12), 1.0), 12) for chance in (up, 1 - c - up))
    return {
        "rates": f"{typed(mean - drop)},{typed(mean + variance / drop)}",
        "transitions": f"{1 - up:.12g},{up:.12g};{down:.12g},{1 - down:.12g}",
    }


def filtered(arrivals: Array) -> Fit:
    """The mean, the variance and the correlation at lag 1."""
    variance = float(arrivals.var())
    c = min(max(covariance(arrivals[1:], arrivals[:-1]) / variance, 0.0), 0.9999) if variance else 0.0
    return {"mean": typed(arrivals.mean()), "variance": typed(variance), "correlation": typed(c)}
