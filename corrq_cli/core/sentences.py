"""The plain sentences with which a table says what was solved.

A model words one point. It takes each figure from `Words`, which leaves it in the sentence as a mark. A `Description`
then merges the sentences of many rows into one each. Figures that differ become ranges, such as "200 to 400 an hour",
and words that differ become "either ... or ...".
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.distributions.continuous import Gamma, Hyperexponential, Lognormal, Uniform
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.parameters import Parameter
from corrq_cli.core.shown_units import ShownUnits
from corrq_cli.core.units import Kind, Scale, short_name

_OPEN, _CLOSE = "\ufdd3", "\ufdd4"
"""Noncharacters, as in core.options."""
_FIGURE = re.compile(f"{_OPEN}([\\w ]*):([\\w.+-]+)(?::([\\w.+-]+))?{_CLOSE}")
_WORD = re.compile(f"(?:{_OPEN}[^{_CLOSE}]*{_CLOSE}|\\S)+")
_PERIODS = {"s": "a second", "min": "a minute", "h": "an hour", "d": "a day"}
_WITH_UNITS = {kind.name: kind for kind in (Kind.TIME, Kind.RATE, Kind.SIZE, Kind.LINK_RATE)}
_COUNTED, _EACH = "COUNT ", "EACH "
MOST_VARIANTS = 4
"""Of one sentence, among the rows of a table."""
WIDEST_RANGE = 1000
"""The ends of a range that are further apart than this factor each have their own unit."""
Range = tuple[float, float]


def _mark(style: str, value: float) -> str:
    """A figure's mark. Its style is the name of a Kind, for seconds, bytes or bits; a noun; or words to follow."""
    return f"{_OPEN}{style}:{float(value)!r}{_CLOSE}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value == round(value) and abs(value) < 1e9 else f"{float(f'{value:.4g}'):,.12g}"


def _per(unit: str) -> str:
    """The unit of a rate as it is read out."""
    if not unit.startswith("/"):
        return unit
    return _PERIODS.get(short_name(unit[1:]), "per " + re.sub(r"(?<=\d)(?=[^\d.])", " ", unit[1:]))


def _worded(style: str, low: float, high: float, units: ShownUnits) -> str:
    if style.startswith(_EACH):
        noun = style.removeprefix(_EACH)
        return f"One {noun}" if high == 1 else f"Each of {_worded(_COUNTED + noun, low, high, units)}"
    if kind := _WITH_UNITS.get(style):
        unit = units.of_inputs((low, high), low or high, kind)
        if high > WIDEST_RANGE * low > 0:
            return f"{_worded(style, low, low, units)} to {_worded(style, high, high, units)}"
        low, high, style = low / unit.worth, high / unit.worth, _per(unit.name)
    elif style.startswith(_COUNTED):
        style = style.removeprefix(_COUNTED) + "s" * (not low == high == 1)
    return f"{' to '.join(dict.fromkeys(map(_number, (low, high))))} {style}".rstrip()


@dataclass(frozen=True)
class Words:
    """Words for one point's values, which are given in the model's units."""

    scale: Scale
    bare_time: str
    """As in Interface."""
    solved: Parameter | None = None

    def is_solved(self, *parameters: Parameter) -> bool:
        """Whether --solve found one of these. The table gives its value, so a sentence need not."""
        return self.solved in parameters

    def spanning(self, texts: Iterable[str]) -> str:
        """One text for several that differ in their figures alone, with a range for each figure."""
        first, *others = dict.fromkeys(texts)
        ranges = iter(_spanning(map(_ranges_in, (first, *others))))
        return _FIGURE.sub(lambda match: f"{_OPEN}{match[1]}:{':'.join(map(repr, next(ranges)))}{_CLOSE}", first)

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
        return _mark(Kind.TIME.name, own * clock.seconds)

    def rate(self, value: float) -> str:
        clock, own = self.scale.clock, self.scale.to_user(value, Kind.RATE)
        if clock is None:
            return _mark(f"per {self.bare_time or 'unit of time'}", value)
        return _mark(Kind.RATE.name, own / clock.seconds)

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


def _ranges_in(text: str) -> list[Range]:
    return [(float(low), float(high or low)) for _, low, high in _FIGURE.findall(text)]


def _spanning(ranges: Iterable[Sequence[Range]]) -> list[Range]:
    """The range of each figure that holds all of these."""
    return [(min(low for low, _ in own), max(high for _, high in own)) for own in zip(*ranges, strict=True)]


def _shared(texts: Sequence[Sequence[str]]) -> int:
    """How many words they all begin with, short of a bracket that those leave open."""
    shortest = min(map(len, texts))
    count = next((k for k in range(shortest) if len({words[k] for words in texts}) > 1), shortest)
    while (start := "".join(texts[0][:count])).count("(") != start.count(")"):
        count -= 1
    return count


def _alternatives(middles: Sequence[str]) -> str:
    """The words in which some sentences differ. One of the sentences may have none."""
    named = [middle for middle in middles[:MOST_VARIANTS] if middle] + ["other"] * (len(middles) > MOST_VARIANTS)
    if any("," in middle for middle in named):
        joined = ", or else ".join(named)
    else:
        joined = ", ".join([*named[:-2], " or ".join(named[-2:])])
    return f"either {joined}" if all(middles) else f"(in some rows {joined})"


def _merged(variants: dict[str, list[Range]]) -> tuple[str, list[Range]]:
    """One sentence for several, which says once what they have in common."""
    texts = [_WORD.findall(wording.removesuffix(".")) for wording in variants]
    first = _shared(texts)
    last = _shared([words[first:][::-1] for words in texts])
    start, end = " ".join(texts[0][:first]), " ".join(texts[0][len(texts[0]) - last :])
    middles = [" ".join(words[first : len(words) - last]) for words in texts]
    comma = "," * bool(end and all(middle.endswith(",") for middle in middles))
    middles = [(own if start else own[:1].lower() + own[1:]).removesuffix(",") for own in middles]
    before, after, figures = start.count(_OPEN), end.count(_OPEN), list(variants.values())
    ranges = [
        *_spanning(own[:before] for own in figures),
        *(one for own in figures[:MOST_VARIANTS] for one in own[before : len(own) - after]),
        *_spanning(own[len(own) - after :] for own in figures),
    ]
    text = f"{start} {_alternatives(middles)}{comma} {end}".strip() + "."
    return text[0].upper() + text[1:], ranges


def _filled(wording: str, ranges: list[Range], units: ShownUnits) -> str:
    left = iter(ranges)
    return _FIGURE.sub(lambda match: _worded(match[1], *next(left), units), wording)


class Description:
    """The sentences of some rows."""

    def __init__(self) -> None:
        self._variants: dict[int, dict[str, list[Range]]] = {}
        """For each place, each wording with its figures left out, and the least and the most of each figure."""

    def _add(self, place: int, wording: str, ranges: list[Range]) -> None:
        variants = self._variants.setdefault(place, {})
        if wording in variants or len(variants) <= MOST_VARIANTS:
            variants[wording] = _spanning((variants.get(wording, ranges), ranges))

    def add(self, sentences: list[str]) -> None:
        """Take in one row's sentences. Each has its own place in the list, and is empty where it does not apply."""
        for place, sentence in enumerate(sentences):
            self._add(place, _FIGURE.sub(rf"{_OPEN}\1:0{_CLOSE}", sentence), _ranges_in(sentence))

    def merge(self, other: "Description") -> None:
        for place, variants in other._variants.items():
            for wording, ranges in variants.items():
                self._add(place, wording, ranges)

    def text(self, units: ShownUnits) -> str:
        sentences = []
        for _, variants in sorted(self._variants.items()):
            if own := {wording: ranges for wording, ranges in variants.items() if wording}:
                text = _filled(*(_merged(own) if len(own) > 1 else next(iter(own.items()))), units)
                sentences.append(f"In some rows, {text[0].lower()}{text[1:]}" if "" in variants else text)
        return " ".join(sentences)
