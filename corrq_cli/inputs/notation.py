"""Python's objects in corrq's own notation, which is what a row's column shows of them. No digit is lost on the way.

A type that is not understood is refused.
"""

import datetime
import numbers
import os
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.wording import listed
from corrq_cli.inputs.table import as_duration

_POWERS = {"ms": -3, "us": -6, "ns": -9, "ps": -12, "fs": -15, "as": -18}
_SECONDS = {"W": 604_800, "D": 86_400, "h": 3600, "m": 60, "s": 1}
_SHAPES = ("scv", "cv", "k")
"""The parameters of a DIST that have no unit."""
SCIPY_FAMILIES = ("expon", "gamma", "erlang", "lognorm", "uniform")


def _duration(value: np.timedelta64) -> str:
    unit, multiple = np.datetime_data(value.dtype)
    if np.isnat(value) or unit not in (*_POWERS, *_SECONDS):
        raise InputError(f"{value!r} has no fixed length; give a duration in weeks or a shorter unit")
    count = Decimal(int(value.astype(np.int64)) * multiple * _SECONDS.get(unit, 1))
    return f"{count.scaleb(_POWERS.get(unit, 0)).normalize():f}s"


def as_text(value: Any, unit: str = "") -> str:
    """One word, path, duration or number. A bare number gets this unit."""
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    if isinstance(value, np.ndarray) and not value.ndim and not np.ma.is_masked(value):
        return as_text(value[()], unit)
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return _duration(as_duration(value))
    if isinstance(value, bool) or not isinstance(value, numbers.Number):
        raise InputError(f"it takes numbers, durations or text, not {type(value).__name__}")
    return f"{value}{unit}"


def is_distribution(value: Any) -> bool:
    """Whether it is a dict, or a frozen distribution of scipy.stats."""
    return isinstance(value, Mapping) or (hasattr(type(value), "support") and hasattr(value, "dist"))


def _of_scipy(frozen: Any) -> dict[str, Any]:
    """The dict for a frozen distribution."""
    if (name := frozen.dist.name) not in SCIPY_FAMILIES:
        raise InputError(f"of scipy.stats it takes {listed(list(SCIPY_FAMILIES))}, and not {name}")
    low, high = frozen.support()
    if np.ndim(low) or not np.isfinite(frozen.mean()):
        raise InputError(f"this {name} is not one distribution; give each of its parameters one valid number")
    if name == "uniform":
        return {"family": name, "low": low, "high": high}
    if low != 0:
        raise InputError(f"this {name} is shifted by loc={low:g}, which corrq cannot do; its mean is set by `scale`")
    mean = frozen.mean()
    if name == "expon":
        return {"family": "exp", "mean": mean}
    shape = frozen.args[0] if frozen.args else frozen.kwds[frozen.dist.shapes]
    if name == "lognorm":
        return {"family": "lognormal", "mean": mean, "scv": np.expm1(shape**2)}
    return (
        {"family": "gamma", "mean": mean, "scv": 1 / shape}
        if shape % 1
        else {"family": "erlang", "mean": mean, "k": int(shape)}
    )


def as_distribution(value: Any, unit: str = "") -> str:
    """The DIST for a dict or a frozen distribution. Its bare times and sizes get this unit."""
    named = dict(value if isinstance(value, Mapping) else _of_scipy(value))
    if not isinstance(family := named.pop("family", None), str):
        raise InputError("a distribution's dict names its family, as {'family': 'gamma', 'mean': 1, 'scv': 2}")
    if family == "discrete":
        lists = [named.pop(key, ()) for key in ("values", "probabilities")]
        values, probabilities = (list(own) if np.iterable(own) else [] for own in lists)
        if named or not 0 < len(values) == len(probabilities):
            raise InputError("a discrete distribution's dict has `values`, and as many `probabilities`")
        pairs = zip(values, probabilities, strict=True)
        return "discrete:" + ",".join(f"{as_text(own, unit)}@{as_text(probability)}" for own, probability in pairs)
    units = {"rate": unit and f"/{unit}", **dict.fromkeys(_SHAPES, "")}
    return f"{family}:" + ",".join(f"{key}={as_text(own, units.get(key, unit))}" for key, own in named.items())


def unit_of_flow_key(field: str, clock: str) -> str:
    """The unit of a bare number for a flow's key, where `clock` is the run's unit of time."""
    units = {"size": "B", "burst": "B", "rate": "bit/s", "peak": "bit/s"}
    return clock if field in ("period", "phase", "arrivals") else units.get(field, "")
