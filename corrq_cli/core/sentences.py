"""The plain sentences with which a table says what was solved.

A model words one point. It takes each figure from `Words`, which leaves it in the sentence as a mark. A `Description`
then merges the sentences of many rows: those that differ in their figures alone become one, with ranges such as
"200 to 400 an hour".
"""

import re
from collections import Counter
from dataclasses import dataclass

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma, Hyperexponential, Lognormal, Uniform
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.units import DAY, Kind, Scale, spoken

_OPEN, _CLOSE = "\ufdd3", "\ufdd4"
"""Noncharacters, as in core.options."""
_FIGURE = re.compile(f"{_OPEN}([\\w ]*):([\\w.+-]+){_CLOSE}")
_PERIODS = {"a second": 1, "a minute": 60, "an hour": 3600, "a day": DAY}
_COUNTED, _EACH = "COUNT ", "EACH "
MOST_VARIANTS = 3
"""Of one sentence, among the rows of a table."""


def _mark(style: str, value: float) -> str:
    """A figure's mark. Its style is the name of a Kind, for seconds, bytes or bits; a noun; or words to follow."""
    return f"{_OPEN}{style}:{float(value)!r}{_CLOSE}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value == round(value) and abs(value) < 1e9 else f"{float(f'{value:.4g}'):,.12g}"


def _period(per_second: float) -> str:
    """The shortest in which the rate is a whole number, or else in which it is 1 or more."""
    counts = {period: per_second * seconds for period, seconds in _PERIODS.items()}
    enough = [period for period, count in counts.items() if count >= 1 - 1e-9] or ["a day"]
    whole = (p for p in enough if counts[p] < 1e4 and abs(counts[p] - round(counts[p])) < 1e-9 and per_second < 1)
    return next(whole, enough[0])


def _worded(style: str, low: float, high: float) -> str:
    if style in (Kind.TIME.name, Kind.SIZE.name, Kind.LINK_RATE.name):
        return " to ".join(dict.fromkeys(spoken(value, Kind[style]) for value in (low, high)))
    if style.startswith(_EACH):
        noun = style.removeprefix(_EACH)
        return f"One {noun}" if high == 1 else f"Each of {_worded(_COUNTED + noun, low, high)}"
    if style == Kind.RATE.name:
        style = _period(low)
        low, high = low * _PERIODS[style], high * _PERIODS[style]
    elif style.startswith(_COUNTED):
        style = style.removeprefix(_COUNTED) + "s" * (not low == high == 1)
    return f"{' to '.join(dict.fromkeys(map(_number, (low, high))))} {style}".rstrip()


@dataclass(frozen=True)
class Words:
    """Words for one point's values, which are given in the model's units."""

    scale: Scale
    clock_is_named: bool
    bare_time: str
    """As in Interface."""

    def number(self, value: float) -> str:
        return _mark("", value)

    def count(self, value: float, noun: str) -> str:
        return _mark(_COUNTED + noun, value)

    def each_of(self, value: float, noun: str) -> str:
        """The start of a sentence, such as "Each of 8 sources"."""
        return _mark(_EACH + noun, value)

    def size(self, value: float) -> str:
        return _mark(Kind.SIZE.name, value)

    def link_rate(self, value: float) -> str:
        return _mark(Kind.LINK_RATE.name, self.scale.to_user(value, Kind.LINK_RATE))

    def time(self, value: float) -> str:
        clock, own = self.scale.clock, self.scale.to_user(value, Kind.TIME)
        if clock is None:
            return self.count(value, self.bare_time) if self.bare_time else self.number(value)
        return _mark(clock, own) if self.clock_is_named else _mark(Kind.TIME.name, own * clock.seconds)

    def rate(self, value: float) -> str:
        clock, own = self.scale.clock, self.scale.to_user(value, Kind.RATE)
        if clock is None:
            return _mark(f"per {self.bare_time or 'unit of time'}", value)
        return _mark(f"per {clock}", own) if self.clock_is_named else _mark(Kind.RATE.name, own / clock.seconds)

    def distribution(self, distribution: Distribution, kind: Kind = Kind.TIME) -> str:
        """Such as "a constant 3 min" or "1.5 kB on average (exponential)"."""
        figure = self.size if kind is Kind.SIZE else self.time
        if distribution.variance == 0:
            return f"a constant {figure(distribution.mean)}"
        if isinstance(distribution, Discrete | Uniform):
            family = "uniform" if isinstance(distribution, Uniform) else f"{len(distribution.values)} values"
            shape = f"{family}; least {figure(float(distribution.breaks()[0]))}, most {figure(distribution.longest)}"
        elif isinstance(distribution, Hyperexponential) and len(distribution.means) == 1:
            shape = "exponential"
        else:
            family = {Gamma: "gamma", Lognormal: "lognormal"}.get(type(distribution), "hyperexponential")
            shape = f"{family}, standard deviation {figure(distribution.variance**0.5)}"
        return f"{figure(distribution.mean)} on average ({shape})"


class Description:
    """The sentences of some rows."""

    def __init__(self) -> None:
        self._variants: dict[int, dict[str, list[tuple[float, float]]]] = {}
        """For each place, each wording with its figures left out, and the least and the most of each figure."""
        self.bindings: Counter[str] = Counter()
        """With several targets, in how many rows each one decides the answer."""

    def _add(self, place: int, wording: str, ranges: list[tuple[float, float]]) -> None:
        variants = self._variants.setdefault(place, {})
        if wording in variants or len(variants) <= MOST_VARIANTS:
            pairs = zip(variants.get(wording, ranges), ranges, strict=True)
            variants[wording] = [(min(one[0], other[0]), max(one[1], other[1])) for one, other in pairs]

    def add(self, sentences: list[str]) -> None:
        """Take in one row's sentences. Each has its own place in the list, and is empty where it does not apply."""
        for place, sentence in enumerate(sentences):
            values = [float(value) for _, value in _FIGURE.findall(sentence)]
            self._add(place, _FIGURE.sub(rf"{_OPEN}\1:0{_CLOSE}", sentence), [(value, value) for value in values])

    def merge(self, other: "Description") -> None:
        self.bindings += other.bindings
        for place, variants in other._variants.items():
            for wording, ranges in variants.items():
                self._add(place, wording, ranges)

    def text(self) -> str:
        def filled(wording: str, ranges: list[tuple[float, float]]) -> str:
            left = iter(ranges)
            return _FIGURE.sub(lambda match: _worded(match[1], *next(left)), wording)

        sentences = []
        for _, variants in sorted(self._variants.items()):
            own = [filled(*variant) for variant in variants.items() if variant[0]]
            if own:
                first = f"In some rows: {own[0]}" if "" in variants else own[0]
                sentences += [first, *(f"Or: {text}" for text in own[1:MOST_VARIANTS])]
                sentences += ["And so on."] * (len(own) > MOST_VARIANTS)
        return " ".join(sentences)
