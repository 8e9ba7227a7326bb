from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.columns import Baseline, Column
from corrq_cli.core.errors import InputError, RowError
from corrq_cli.core.faults import Faults
from corrq_cli.core.latest import Latest
from corrq_cli.core.layout import Layout
from corrq_cli.core.model import Fits, HasParts, Part
from corrq_cli.core.parameters import Given, Number
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Solution, stacked
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.models.fit.interface import (
    COMMAND,
    ERROR,
    FOR_PACKETS,
    FOR_TOTALS,
    MAX_QUEUE,
    MIN_QUEUE,
    MODEL,
    PREDICTED,
    REPLAYED,
    REPLAYED_QUEUE,
    Candidate,
)
from corrq_cli.models.fit.prediction import Predict, PredictedCcdf, Prediction
from corrq_cli.models.trace.interface import LINK_RATE, LOAD, SCALE, SPEED
from corrq_cli.models.trace.link import TraceModel
from corrq_cli.numerics.special import Array, significant
from corrq_cli.solvers.slots.two_state import extremes
from corrq_cli.traces import fitting, replay
from corrq_cli.traces.trace import Link, Trace

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words
    from corrq_cli.models.fit.markov import TunedModel

NEAR = 0.25
FEWEST_ROWS = 100


class _Ranking(NamedTuple):
    replayed: float
    """The mean delay in seconds, or in slots for totals per slot."""
    predictions: dict[Candidate, Prediction]
    """Best first."""
    left_out: dict[Candidate, str]

    def warnings(self) -> list[str]:
        found = list(self.left_out.values())
        misses = [prediction.delay / self.replayed - 1 for prediction in self.predictions.values()]
        if abs(miss := min(misses, key=abs, default=0.0)) > NEAR:
            found.append(
                f"no model comes near this traffic: the closest is {abs(miss):.0%} too "
                f"{'high' if miss > 0 else 'low'}. "
                f"Do not size a link from these fits; try {MODEL.set_to('markov')}, or replay the trace with "
                "corrq trace"
            )
        return found


class _Comparison(NamedTuple):
    """Of the mean delays."""

    predicted: float
    replayed: float
    command: str | None

    @property
    def error(self) -> float:
        # Rounded, so that a perfect fit shows 0 and not the last bits of two sums.
        return round(self.predicted / self.replayed - 1, 12)


def _queue_range(slots: fitting.Slots) -> tuple[float, float]:
    """The least and the greatest mean queue of two-state processes with the traffic's mean and autocorrelation."""
    variance, correlation = slots.modulation or (0.0, 0.0)
    least, most = extremes(np.array([slots.mean]), np.array([variance]), np.array([correlation]))[0][:, 0]
    return float(least), float(most)


class Fitted(TraceModel, HasParts, Fits):
    """A row for each model that suits the trace, with its prediction put to the test."""

    def __init__(self, trace: Trace, predict: Predict, is_markov: bool, save: str | None) -> None:
        """`is_markov` if the command line names that model, and `save` is the file for it."""
        if len(trace.sizes) < FEWEST_ROWS:
            raise InputError(f"the trace has {len(trace.sizes)} rows, and a fit needs {FEWEST_ROWS} or more")
        super().__init__(trace)
        self._predict, self._reports_loads, self._save = predict, is_markov, save
        self.interface = FOR_TOTALS if trace.slot else FOR_PACKETS
        # The rows of one link share these.
        self._latest_ranking, self._latest_replay = Latest[_Ranking](), Latest[Ccdf | None]()

    @cached_property
    def _tuned(self) -> "TunedModel":
        from corrq_cli.models.fit.markov import TunedModel

        return TunedModel(self.trace, self._save)

    def saved(self) -> str:
        return self._tuned.text()

    def unasked_rows(self, given: Given) -> Mapping[Number, Sequence[float]]:
        """With no link, the loads that test the Markov model. A log of services reaches them by its scale."""
        if not self._reports_loads or LINK_RATE in given or LOAD in given:
            return {}
        from corrq_cli.traces.markov.targets import TEST_LOADS

        if not self.trace.has_services:
            return {LOAD: TEST_LOADS}
        return {} if SCALE in given else {SCALE: significant(np.array(TEST_LOADS) / self.offered, 12).tolist()}

    def described(self, points: Points, row: int, words: "Words") -> list[str]:
        point = points.point(row)
        return [
            f"Each model is fitted to {self.traffic_in_words(point, words)}, with no limit on the queue.",
            "Its delay is the model's steady state, and its error is against the replay.",
        ]

    def layout(self, given: Given) -> Layout:
        queues = [REPLAYED_QUEUE, MIN_QUEUE, MAX_QUEUE] if self.trace.slot else []
        # The replay's mean is among its own, since `error` and the ranking need it whatever is compared.
        own = [*self.link_columns(), PREDICTED, REPLAYED, ERROR, *queues, COMMAND]
        return Layout(own, simulated=[], plotted=[PREDICTED], main=[PREDICTED, ERROR, REPLAYED], parts=(MODEL,))

    def _ranked(self, fits: dict[Candidate, Callable[[], fitting.Options]], replayed: float) -> _Ranking:
        predictions, left_out = {}, {}
        for candidate, fit in fits.items():
            try:
                predictions[candidate] = Prediction(self._predict, candidate, fit())
            except (RowError, InputError) as error:
                left_out[candidate] = f"{candidate} is left out: {error}"
        order = sorted(predictions, key=lambda candidate: abs(np.log(predictions[candidate].delay / replayed)))
        return _Ranking(replayed, {candidate: predictions[candidate] for candidate in order}, left_out)

    def _time_unit(self, link: Link) -> float:
        """The seconds in one unit of the models' delays. The slot models count in slots."""
        return self.trace.slot / link.scale if self.trace.slot else 1.0

    def _replay(self, link: Link) -> float:
        return replay.summarise(self.trace, link).delay / self._time_unit(link)

    def _slots(self, link: Link) -> fitting.Slots:
        return fitting.Slots(self.trace.sizes / (link.speed * self._time_unit(link)))

    def _rank(self, link: Link) -> _Ranking:
        if self.trace.slot:
            slots = self._slots(link)
            return self._ranked({Candidate.MMPP: slots.mmpp, Candidate.FILTERED: slots.filtered}, self._replay(link))
        packets = fitting.Packets(self.trace.gaps[1:] / link.scale, self.trace.sizes / link.speed, link.speed)
        fits = {
            Candidate.PROPORTIONAL: packets.proportional,
            Candidate.ONOFF: packets.onoff,
            Candidate.SPACER: packets.spacer,
            Candidate.SDD1: packets.sdd1,
        }
        return self._ranked(fits, self._replay(link))

    def _ranking(self, point: Point) -> _Ranking:
        link = self.link(point)
        return self._latest_ranking.get(link, lambda: self._rank(link))

    def parts(self, point: Point) -> list[Part]:
        if MODEL in point or self.load(point.as_batch())[0] >= 1:
            return [{}]
        parts: list[Part] = [{MODEL: candidate} for candidate in self._ranking(point).predictions]
        return parts or [{}]

    def screen(self, points: Points, faults: Faults) -> Array:
        load = self.check_load(points, faults)
        offered = self.offered * points.get(SCALE, 1.0)

        def cure(row: int) -> str:
            if self.trace.has_services:
                return f"the models have one server, and need a {SCALE} below {1 / self.offered:.4g}"
            return f"the models need a {LINK_RATE} above {faults.worded(offered[row], Kind.LINK_RATE, row)}"

        faults.overloaded(load, cure)
        return load

    def _by_a_papers_model(self, point: Point, faults: Faults) -> _Comparison:
        ranking = self._ranking(point)
        if MODEL not in point:
            raise RowError("; ".join([*ranking.left_out.values(), f"try {MODEL.set_to('markov')}"]))
        if (candidate := point[MODEL]) not in ranking.predictions:
            other_kind = f"{candidate} is for {'packets' if self.trace.slot else 'totals per slot'}"
            raise RowError(ranking.left_out.get(candidate, other_kind))
        faults.warnings += ranking.warnings()
        prediction = ranking.predictions[candidate]
        return _Comparison(prediction.delay, ranking.replayed, prediction.command)

    def _by_the_tuned_model(self, link: Link, faults: Faults) -> _Comparison:
        found = _Comparison(
            self._tuned.delay(link) / self._time_unit(link), self._replay(link), self._tuned.command(link)
        )
        faults.warnings += self._tuned.warnings(is_near=abs(found.error) <= NEAR)
        return found

    def _row(self, point: Point, faults: Faults) -> dict[Column, float | str | None]:
        link = self.link(point)
        is_tuned = point.get(MODEL, None) is Candidate.MARKOV
        found = self._by_the_tuned_model(link, faults) if is_tuned else self._by_a_papers_model(point, faults)
        row: dict[Column, float | str | None] = {
            SPEED: link.speed,
            PREDICTED: found.predicted * self._time_unit(link),
            REPLAYED: found.replayed * self._time_unit(link),
            ERROR: found.error,
            COMMAND: found.command,
        }
        if self.trace.slot:
            row[REPLAYED_QUEUE] = (found.replayed - 1) * float(self.load(point.as_batch())[0])
            row[MIN_QUEUE], row[MAX_QUEUE] = _queue_range(self._slots(link))
        return row

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Solution:
        def ccdf(row: int, of: Quantity) -> Ccdf | None:
            point = points.point(row)
            if point[MODEL] is Candidate.MARKOV:
                return self._tuned.ccdf(self.link(point), of)
            return PredictedCcdf(self._ranking(point).predictions[point[MODEL]], of)

        return Solution(stacked([self._row(point, faults) for point in points.each()]), ccdf)

    def baseline(self, baseline: Baseline, points: Points, own: Solution | None) -> Solution:
        def ccdf(row: int, of: Quantity) -> Ccdf | None:
            link = self.link(points.point(row))
            return self._latest_replay.get((link, of), lambda: replay.observed(self.trace, link, of))

        return Solution({}, ccdf)
