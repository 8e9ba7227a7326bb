"""Option values that are more than a number: distributions, mixes, responses, speeds and bins."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING

from corrq_cli.core.amounts import Amounts
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma, Hyperexponential, Lognormal, Uniform
from corrq_cli.core.distributions.counts import Count, Geometric, Poisson
from corrq_cli.core.distributions.discrete import Discrete, constant
from corrq_cli.core.errors import InputError
from corrq_cli.core.mix import Mix
from corrq_cli.core.units import SECOND, Kind
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.inputs.quantities import has_time_unit, has_unit, quantity
from corrq_cli.inputs.values import Ranges

if TYPE_CHECKING:
    from corrq_cli.solvers.slots.filtered import Responses

Reader = Callable[[str], Fraction]

MOST_VALUES = 1000
LEAST_SCV, MOST_SCV = 1e-6, 1e4
FORMS = {
    "exp": "exp:mean=0.5 or exp:rate=2",
    "gamma": "gamma:mean=1,scv=0.25, with cv or sd in place of scv if need be",
    "erlang": "erlang:mean=1,k=3",
    "lognormal": "lognormal:mean=1,scv=4 or lognormal:p50=20ms,p99=200ms",
    "uniform": "uniform:low=0,high=1",
    "discrete": "discrete:0@0.5,1@0.5",
    "hyperexp": "hyperexp:mean=1,scv=4",
    "poisson": "poisson:mean=0.5",
    "geometric": "geometric:mean=2",
}
_TIMES, _COUNTS = (
    ("exp", "gamma", "erlang", "lognormal", "uniform", "discrete", "hyperexp"),
    ("poisson", "geometric", "discrete"),
)
_NAMES: dict[str, list[tuple[str, ...]]] = {"exp": [("mean",), ("rate",)], "erlang": [("mean", "k")]}
_SLOP = Fraction(1, 10**9)


def _not_negative(text: str, read: Reader = quantity) -> Fraction:
    if (value := read(text)) < 0:
        raise InputError(f"{quoted(text)} is negative; it must be 0 or more")
    return value


def _weighted(text: str, read: Reader, example: str) -> dict[Fraction, Fraction]:
    items = text.split(",")
    if len(items) > MOST_VALUES:
        raise InputError(f"{len(items):,} values are given, and the limit is {MOST_VALUES:,}")
    probabilities: dict[Fraction, Fraction] = {}
    for item in items:
        if item.count("@") != 1:
            raise InputError(f"{quoted(item)} should be VALUE@PROBABILITY, as in {example}")
        value, probability = _not_negative(item.split("@")[0], read), _not_negative(item.split("@")[1])
        probabilities[value] = probabilities.get(value, Fraction(0)) + probability
    return {value: probabilities[value] for value in sorted(probabilities) if probabilities[value]}


def _normalised(probabilities: list[Fraction]) -> tuple[float, ...]:
    total = sum(probabilities, Fraction(0))
    if abs(total - 1) > _SLOP:
        raise InputError(f"the probabilities sum to {float(total):.10g}, not 1; fractions such as 1/3 are allowed")
    return tuple(float(probability / total) for probability in probabilities)


def _named(kind: str, text: str, *choices: tuple[str, ...]) -> dict[str, str]:
    pairs = [[part.strip() for part in item.split("=")] for item in text.split(",")]
    names = sorted(pair[0].lower() for pair in pairs)
    if any(len(pair) != 2 for pair in pairs) or names not in [sorted(choice) for choice in choices]:
        raise InputError(f"{quoted(f'{kind}:{text}')} must name its parameters, as in {FORMS[kind]}")
    return {name.lower(): value for name, value in pairs}


def _kind(text: str, kinds: tuple[str, ...]) -> tuple[str, str]:
    if not re.match(r"\s*[^\W\d]", text):
        return "discrete", f"{text}@1"
    kind, _, rest = (part.strip() for part in text.partition(":"))
    if kind.lower() not in kinds:
        raise InputError(f"{quoted(kind)} is not a distribution for this option{nearest(kind, kinds)}")
    return kind.lower(), rest


def _discrete(text: str, read: Reader) -> Discrete:
    probabilities = _weighted(text, read, FORMS["discrete"])
    return Discrete(tuple(map(float, probabilities)), _normalised(list(probabilities.values())))


def _rate(text: str) -> Fraction:
    return quantity(text, Kind.PER_SECOND)


def _normal_score(name: str) -> float:
    """The standard normal variable at a percentile such as p99."""
    from statistics import NormalDist

    if not (re.fullmatch(r"p\d{1,2}(\.\d{1,10})?", name) and float(name[1:]) > 0):
        raise InputError(f"{quoted(name)} should be mean, or a percentile above p0 and below p100, such as p99.9")
    return NormalDist().inv_cdf(float(name[1:]) / 100)


def _sigma_from_the_mean(score: float, log_ratio: float) -> float:
    """The sigma at which a percentile is exp(log_ratio) times the mean.

    It is a root of sigma^2 - 2 score sigma + 2 log_ratio. A percentile above the mean gives two, of which the lesser
    is taken. The other puts the mean in a far heavier tail.
    """
    if (square := score**2 - 2 * log_ratio) < 0 or score + math.sqrt(square) < 0:
        raise InputError("no lognormal distribution has this percentile beside this mean; give two percentiles")
    return score - math.sqrt(square) if log_ratio >= 0 and score > 0 else score + math.sqrt(square)


def _lognormal_through(text: str, read: Reader) -> Distribution:
    """The lognormal distribution with two percentiles, or with the mean and one."""
    pairs = [[part.strip().lower() for part in item.split("=")[:1]] + item.split("=")[1:] for item in text.split(",")]
    named = {"p50" if pair[0] == "median" else pair[0]: float(read(pair[1])) for pair in pairs if len(pair) == 2}
    if len(pairs) != 2 or len(named) != 2 or min(named.values()) <= 0:
        raise InputError(
            f"{quoted(f'lognormal:{text}')} needs two percentiles, or the mean and one, all above 0, "
            "as in lognormal:p50=20ms,p99=200ms"
        )
    mean = named.pop("mean", None)
    (score, value), *others = sorted((_normal_score(name), value) for name, value in named.items())
    if mean:
        sigma = _sigma_from_the_mean(score, math.log(value / mean))
    elif others[0][0] > score and others[0][1] >= value:
        sigma = math.log(others[0][1] / value) / (others[0][0] - score)
    else:
        raise InputError(f"{quoted(f'lognormal:{text}')} needs the higher value at the higher percentile")
    if sigma == 0:
        return constant(value)
    if not math.log1p(LEAST_SCV) <= sigma**2 <= math.log1p(MOST_SCV):
        raise InputError(f"{quoted(f'lognormal:{text}')} has an scv outside the limits of 1e-6 and 10000")
    return Lognormal(value * math.exp(-sigma * score), sigma)


def _scv(named: dict[str, str], read: Reader) -> float:
    """The squared coefficient of variation, from whichever parameter gives the spread."""
    if "sd" in named:
        deviation, mean = _not_negative(named["sd"], read), read(named["mean"])
        return float((deviation / mean) ** 2) if mean else 0.0
    return float(_not_negative(named["cv"]) ** 2 if "cv" in named else _not_negative(named.get("scv", "1")))


def distribution(text: str, read: Reader = quantity, read_rate: Reader = _rate) -> Distribution:
    """The law of a time or a size. `read` reads its values, which may carry units."""
    kind, rest = _kind(text, _TIMES)
    if kind == "discrete":
        return _discrete(rest, read)
    if kind == "uniform":
        named = _named(kind, rest, ("low", "high"))
        low, high = (float(_not_negative(named[end], read)) for end in ("low", "high"))
        if low > high:
            raise InputError(f"{quoted(text)} has low above high")
        return Uniform(low, high) if low < high else constant(low)
    if kind == "lognormal" and re.search(r"(?i)(^|,)\s*(p[\d.]+|median)\s*=", rest):
        return _lognormal_through(rest, read)
    named = _named(kind, rest, *_NAMES.get(kind, [("mean", "scv"), ("mean", "cv"), ("mean", "sd")]))
    if "rate" in named and read_rate(named["rate"]) <= 0:
        raise InputError(f"{quoted(text)} needs a rate above 0")
    mean = float(1 / read_rate(named["rate"]) if "rate" in named else _not_negative(named["mean"], read))
    scv = _scv(named, read)
    if kind == "erlang":
        if (phases := quantity(named["k"])).denominator != 1 or not 1 <= phases <= 10**6:
            raise InputError(f"{quoted(text)} needs a whole k from 1 to 1000000; gamma covers the shapes between")
        kind, scv = "gamma", 1 / int(phases)
    if kind == "lognormal" and mean and scv:
        if not LEAST_SCV <= scv <= MOST_SCV:
            raise InputError(f"{quoted(text)} needs an scv of 0, or from 1e-6 to 10000")
        return Lognormal(mean / math.sqrt(1 + scv), math.sqrt(math.log1p(scv)))
    if kind == "hyperexp" and not 1 <= scv <= MOST_SCV:
        raise InputError(f"{quoted(text)} needs an scv from 1 to 10000; gamma covers those below 1")
    if mean == 0 or scv in (0, 1):
        return Hyperexponential((mean,)) if mean and scv else constant(mean)
    if kind == "gamma":
        if not LEAST_SCV <= scv <= MOST_SCV:
            raise InputError(f"{quoted(text)} needs an scv of 0, or from 1e-6 to 10000")
        return Gamma(1 / scv, mean * scv)
    # Two phases with balanced means.
    rare = 1 / (scv + 1) / (1 + math.sqrt((scv - 1) / (scv + 1)))
    return Hyperexponential((mean / (2 * (1 - rare)), mean / (2 * rare)), (1 - rare, rare))


def amounts(text: str) -> Amounts:
    """A law whose values are all bare, all times or all sizes."""
    kinds: set[Kind] = set()

    def read(value: str) -> Fraction:
        kind = Kind.TIME if has_time_unit(value) else Kind.SIZE if has_unit(value) else Kind.NUMBER
        if number := quantity(value, kind, SECOND):
            kinds.add(kind)
        return number

    def read_rate(value: str) -> Fraction:
        kinds.add(Kind.TIME if has_unit(value) else Kind.NUMBER)
        return _rate(value)

    found = distribution(text, read, read_rate)
    if len(kinds) > 1:
        raise InputError(f"{quoted(text)} mixes kinds of value; give them all as times, all as sizes, or all bare")
    return Amounts(found, *kinds)


def sizes(text: str) -> Amounts:
    """The distribution of a packet's size. A bare number is in bytes."""
    if (found := amounts(text)).kind is Kind.TIME:
        raise InputError(f"{quoted(text)} is a time; a size is such as 1500B or exp:mean=500B")
    return found._replace(kind=Kind.SIZE)


def count(text: str) -> Count:
    """The law of a count."""
    kind, rest = _kind(text, _COUNTS)
    if kind == "discrete":
        found = _discrete(rest, quantity)
        if any(value % 1 for value in found.values):
            raise InputError(f"{quoted(text)} must have whole values; for a mean use {FORMS['poisson']}")
        return found
    mean = float(_not_negative(_named(kind, rest, ("mean",))["mean"]))
    if kind == "geometric" and mean < 1:
        raise InputError(f"{quoted(text)} needs a mean of 1 or more: it counts 1, 2, ...")
    return Poisson(mean) if kind == "poisson" else Geometric(mean)


def mix(text: str) -> Mix:
    probabilities = _weighted(text, quantity, "0@0.1,1.5@0.4")
    total = sum(probabilities.values(), Fraction(0))
    if total > 1 + _SLOP:
        raise InputError(f"the probabilities sum to {float(total):.10g}; they must leave alpha its share of 1")
    return Mix(
        tuple(map(float, probabilities)),
        tuple(float(p / max(total, Fraction(1))) for p in probabilities.values()),
        float(max(1 - total, Fraction(0))),
    )


def responses(text: str) -> "Responses":
    """Responses such as 2,0,1@0.5, separated by semicolons. A lone one needs no probability."""
    from corrq_cli.solvers.slots.filtered import Responses

    packets, probabilities = [], []
    for item in text.split(";"):
        counts, _, probability = item.partition("@")
        row = [_not_negative(part) for part in counts.split(",")]
        if any(value.denominator != 1 for value in row) or len(row) > MOST_VALUES:
            raise InputError(
                f"{quoted(item)} should be up to {MOST_VALUES:,} whole numbers of packets, as in 2,0,1@0.5"
            )
        if share := _not_negative(probability or "1"):
            packets.append(tuple(map(int, row)))
            probabilities.append(share)
    return Responses(tuple(packets), _normalised(probabilities))


def speeds(text: str) -> tuple[float, ...]:
    values = Ranges(text).listed(MOST_VALUES)
    if min(values) <= 0:
        raise InputError("speeds must be above 0")
    return tuple(values)


def place(text: str) -> int:
    """A whole number from 1."""
    if (value := quantity(text)).denominator != 1 or value < 1:
        raise InputError(f"{quoted(text)} should be a whole number from 1")
    return int(value)


def size_bins(text: str) -> int | tuple[float, ...]:
    """A number of bins, or their edges."""
    values = Ranges(text).listed(200, lambda edge: edge.worth(Kind.SIZE))
    if min(values) < 0:
        raise InputError(f"{quoted(text)} has a negative edge; sizes are 0 or more")
    if not text.strip().isdigit():
        return tuple(values)
    if not 1 <= values[0] <= 200:
        raise InputError("the number of bins must be from 1 to 200")
    return int(values[0])
