from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.ccdf.closed_forms import lattice_ccdf
from corrq_cli.core.ccdf.computed import ComputedCcdf
from corrq_cli.core.columns import (
    CDF,
    LOAD_FACTOR,
    LOSS,
    LOSS_BOUND,
    MEAN_DELAY,
    MEAN_QUEUE,
    MEAN_WAIT,
    STD_DELAY,
    TAIL,
    Column,
)
from corrq_cli.core.distributions.counts import Count, Poisson
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.errors import RowError
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import OF, SIMULATE
from corrq_cli.core.layout import Layout
from corrq_cli.core.parameters import Given, require_one_way
from corrq_cli.core.points import Point, Points
from corrq_cli.core.solution import Results, Solution
from corrq_cli.core.units import Quantity
from corrq_cli.models.bounded import with_loss_bound
from corrq_cli.models.buffers import check_buffer, has_buffer, loss_bound, packet_capacity
from corrq_cli.models.filtered.interface import (
    ARRIVAL_VARIANCE,
    BATCH_QUEUE,
    BURST,
    CORRELATION,
    INTERFACE,
    MEAN,
    MESSAGES,
    RESPONSE,
    VARIANCE,
)
from corrq_cli.models.shared import POISSON, require_simulation
from corrq_cli.models.slots import MOMENT_COLUMNS, SlotModel, moment_results, one_slot, without_a_limit
from corrq_cli.models.vocabulary import LOAD, has_amount
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.slots import filtered

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words
    from corrq_cli.simulate.slots import Arrivals
    from corrq_cli.solvers.slots.filtered_ccdf import FilteredQueue


def _messages(point: Point) -> Count:
    """As they were given, or as many as the load needs."""
    messages = point[MESSAGES]
    if LOAD not in point:
        return messages
    if not isinstance(messages, Poisson):
        raise RowError(f"a load rescales {MESSAGES} only if they are Poisson, as poisson:mean=1")
    packets = float(_of_messages(point.as_batch(), Poisson(1.0)).load[0])
    return Poisson(point[LOAD] / packets) if packets else messages


def _of_messages(points: Points, messages: Count) -> filtered.Moments:
    if RESPONSE in points:
        moments = filtered.of_responses(messages, points[RESPONSE])
        return filtered.Moments(*(np.broadcast_to(moment, points.count) for moment in moments))
    return filtered.of_bursts(messages, points[BURST], points[CORRELATION])


def _moments(points: Points) -> filtered.Moments:
    if MESSAGES not in points:
        return filtered.of_moments(points[MEAN], points[VARIANCE], points[CORRELATION])
    if LOAD not in points:
        return _of_messages(points, points[MESSAGES])
    return filtered.Moments(*np.hstack([_of_messages(point.as_batch(), _messages(point)) for point in points.each()]))


def _gap(points: Points) -> str | None:
    return points[RESPONSE].first_gap() if RESPONSE in points else None


def _process(point: Point) -> tuple[Count, Count]:
    """The messages and their bursts."""
    if VARIANCE in point:
        return filtered.matching_process(point[MEAN], point[VARIANCE], point[CORRELATION])
    return _messages(point), point[BURST]


def _as_typed(count: Count) -> str:
    """The DIST of one of the counts of a matching process."""
    if not isinstance(count, Discrete):
        return f"poisson:mean={count.mean:.10g}"
    if len(count.values) == 1:
        return f"{count.mean:g}"
    pairs = zip(count.values, count.probabilities, strict=True)
    return "discrete:" + ",".join(f"{value:g}@{probability:.10g}" for value, probability in pairs if probability > 0)


def _queue(point: Point) -> "FilteredQueue | None":
    """None where there is no exact answer, or no queue."""
    from corrq_cli.solvers.slots.filtered_ccdf import FilteredQueue, FixedResponses, GeometricLives

    load, _, mean, _ = _moments(point.as_batch())
    if _gap(point.as_batch()) or mean[0] == 0:
        return None
    if RESPONSE in point:
        return FilteredQueue(_messages(point), FixedResponses(point[RESPONSE]), float(load[0]))
    messages, burst = _process(point)
    return FilteredQueue(messages, GeometricLives(burst, point[CORRELATION]), float(load[0]))


def _square(point: Point, mean: float) -> float:
    return queue.square(mean) if (queue := _queue(point)) else mean


def _is_from_the_ccdf(column: Column) -> bool:
    return not column.source and (column.percentile is not None or column in (STD_DELAY, CDF, TAIL, LOSS_BOUND))


class Filtered(SlotModel):
    interface = INTERFACE

    def check(self, given: Given) -> None:
        super().check(given)
        with_mean = {*given, MEAN} if has_amount(given) and MESSAGES not in given else given
        require_one_way(with_mean, (MEAN, VARIANCE, CORRELATION), (MESSAGES, BURST, CORRELATION), (MESSAGES, RESPONSE))
        check_buffer(given, bound_only=True)

    def layout(self, given: Given) -> Layout:
        factor = [LOAD_FACTOR] if MESSAGES in given and has_amount(given) else []
        means = [MEAN_QUEUE, MEAN_WAIT, MEAN_DELAY, STD_DELAY, BATCH_QUEUE, ARRIVAL_VARIANCE]
        own = [*factor, *([LOSS_BOUND] if has_buffer(given) else means)]
        layout = with_loss_bound(given, own, INTERFACE.baselines, MEAN_QUEUE)
        if has_buffer(given):
            return layout._replace(compared={**layout.compared, POISSON: [LOSS]})
        # Scripts rely on the columns of the command lines that need no exact distribution.
        prints_all = OF in given and SIMULATE not in given
        return layout._replace(is_printed=lambda column: prints_all or not _is_from_the_ccdf(column))

    def is_quick(self, points: Points, needs_ccdfs: bool) -> bool:
        return not needs_ccdfs

    def traffic_in_words(self, point: Point, words: "Words") -> str:
        if VARIANCE in point:
            return (
                "They come in messages that each last some slots. A slot's count has a variance of "
                f"{words.number(point[VARIANCE])}, and a correlation of {words.number(point[CORRELATION])} with "
                "the next."
            )
        start = f"They come in messages, of which {words.number(_messages(point).mean)} start in a slot on average."
        if RESPONSE in point:
            return f"{start} Each brings its packets in a fixed pattern."
        return (
            f"{start} Each brings {words.count(point[BURST].mean, 'packet')} a slot for "
            f"{words.count(1 / (1 - point[CORRELATION]), 'slot')} on average (geometric)."
        )

    def load(self, points: Points) -> Array:
        return _moments(points).load

    def arrival_pairs(self, points: Points) -> Array:
        return _moments(points).pairs

    def screen(self, points: Points, faults: Faults) -> Array:
        cure = "the queue is stable for a load below 1" if VARIANCE in points else f"lower the mean of {MESSAGES}"
        load = self.check_load(points, faults, cure, any_load=False)
        if VARIANCE in points:
            least = filtered.least_variance(load, points[CORRELATION])
            faults.invalid(
                points[VARIANCE] < least * (1 - INPUT_ROUNDING),
                lambda row: (
                    f"no filtered process has these moments: {VARIANCE} must be at least "
                    f"mean - mean^2 * (1 - correlation) / (1 + correlation), here {least[row]:.10g}"
                ),
            )
        if gap := _gap(points):
            why = f"{gap}, so the server can idle before the message ends and there is no exact answer"
            require_simulation(why, points, faults)
        return load

    def _means(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        load, pairs, queue, to_come = _moments(points)
        faults.allow_empty(bool(_gap(points)), *MOMENT_COLUMNS, LOSS_BOUND)
        square = None
        if STD_DELAY in wanted:
            square = np.array([_square(*pair) for pair in zip(points.each(), queue.tolist(), strict=True)])
            # The other results stand without it.
            faults.allow_empty(np.isnan(square), STD_DELAY)
        moments = moment_results(load, queue, square)
        return {**moments, BATCH_QUEUE: queue + to_come, ARRIVAL_VARIANCE: pairs + load - load**2}

    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Solution:
        results = self._means(points, faults, wanted)
        solution = without_a_limit(results, self.load(points), lambda row: self._ccdf_of_q(points.point(row)))
        if MESSAGES in points and LOAD in points:
            results[LOAD_FACTOR] = points[LOAD] / _of_messages(points, points[MESSAGES]).load
        if LOSS_BOUND in wanted:
            bounds = [
                loss_bound(solution.ccdf(row, Quantity.DELAY), packet_capacity(point) or 0)
                for row, point in enumerate(points.each())
            ]
            results[LOSS_BOUND] = np.array(bounds)
        if VARIANCE in points and any(column.simulated or _is_from_the_ccdf(column) for column in wanted):
            for point in points.each():
                messages, burst = map(_as_typed, _process(point))
                options = f"{MESSAGES.set_to(messages)} {BURST.set_to(burst)}"
                faults.warnings.append(f"many processes have these moments, and their tails differ; this is {options}")
        return solution._replace(means=results, services=one_slot)

    def _ccdf_of_q(self, point: Point) -> ComputedCcdf | None:
        if _gap(point.as_batch()):
            return None
        mean = float(_moments(point.as_batch()).queue[0])
        return queue.ccdf(mean) if (queue := _queue(point)) else lattice_ccdf(np.ones(1))

    def arrivals(self, point: Point, rng: "np.random.Generator") -> "Arrivals":
        from corrq_cli.simulate.slots import burst_arrivals, response_arrivals

        if RESPONSE in point:
            return response_arrivals(_messages(point), point[RESPONSE], rng)
        return burst_arrivals(*_process(point), point[CORRELATION], rng)
