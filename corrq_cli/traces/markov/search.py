"""The choice of a shape: chains are grown from Poisson arrivals in stages, each of which allows more states.

A family is the shapes with the same parts, whatever their phases. Each stage keeps the best of several families, since
a part that gains little early on may be what a larger chain needs. No step depends on chance or on the clock.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from corrq_cli import progress
from corrq_cli.traces.markov.shapes import Shape, train_parameters, with_layer
from corrq_cli.traces.markov.tuning import GOOD_ENOUGH, Trial, Tuner


class Stage(NamedTuple):
    """One stage of the search, and how widely it looks."""

    states: int
    """At most."""
    families: int
    """That go into it."""
    layered: int
    """So many of the best of those are tried with one more layer."""
    starts: int
    """For each way of growing, the most promising that are tuned."""
    rounds: int
    effort: float
    """Its rough share of the time."""


STAGES = (
    Stage(2, 2, 2, 3, 5, 1),
    Stage(4, 4, 4, 3, 5, 2),
    Stage(8, 6, 6, 3, 5, 4),
    Stage(16, 6, 4, 2, 4, 8),
    Stage(32, 4, 1, 1, 3, 12),
    Stage(64, 2, 0, 1, 2, 14),
)
"""A solve costs about the square of the states, so the later stages try less."""
MOST_LAYERS = 4
MOST_GROWTHS = 3
"""In one stage: growing one part may leave room to grow another."""
WORTHWHILE = 0.95
"""More states must leave at most this share of the cost."""
OVERLOADS, SHARES, PEAKS = (1.25, 3.0), (0.1, 0.6), (4.0, 150.0)
"""Where tuning starts: the load in a new layer's high spells, their share of the packets, and a train's peak rate."""
SPELLS_IN_PERCENTILE = 3.0
"""A new layer starts with spells whose backlog is the replay's percentile over this."""


def _cost(trial: Trial) -> float:
    """A trial's cost, as a key to sort by."""
    return trial.cost


def _most_promising(trials: list[Trial], count: int, rank: Callable[[Trial], float] = _cost) -> list[Trial]:
    """The `count` trials that rank first."""
    return sorted(trials, key=rank)[:count]


class _Search:
    """A beam search over shapes, which tunes each that it tries."""

    def __init__(self, tuner: Tuner, has_clock: bool) -> None:
        self._tuner, self._has_clock = tuner, has_clock

    def _trains(self, stage: Stage) -> list[Trial]:
        """Tuned clocks with a train. Batches give a mean delay of about their length, even on the fastest link."""
        length = max(float(self._tuner.targets.delays[0, 0]) - 1, 1.01)
        trials = self._tuner.tried(Shape(train=1), np.array([train_parameters(length, peak) for peak in PEAKS]))
        return [self._tuner.tuned(trial, stage.rounds) for trial in trials]

    def _layered(self, parent: Trial, stage: Stage) -> list[Trial]:
        """Tuned trials with one more layer than the parent. It starts as the cause of the delay at one of the loads."""
        if 2 * parent.shape.states > stage.states or len(parent.shape.layers) == MOST_LAYERS:
            return []
        targets, starts = self._tuner.targets, defaultdict(list)
        aims = zip(targets.loads.tolist(), targets.delays[1].tolist(), strict=True)
        for (load, delay), overload, share in itertools.product(aims, OVERLOADS, SHARES):
            packets = max(delay / SPELLS_IN_PERCENTILE / (1 - 1 / overload), 1.0)
            shape, parameters = with_layer(parent.shape, parent.parameters, packets, overload / load, share)
            starts[shape].append(parameters)
        trials = [trial for shape, points in starts.items() for trial in self._tuner.tried(shape, np.array(points))]
        return [self._tuner.tuned(trial, stage.rounds + 1) for trial in _most_promising(trials, stage.starts)]

    def _larger_shapes(self, shape: Shape, states: int) -> Iterator[Shape]:
        """The shapes in which one part has twice the phases, or where those do not fit, half as many again."""
        ways = (shape.with_more_phases(factor, self._has_clock) for factor in (2, 1.5))
        for sizes in zip(*ways, strict=True):
            yield from [larger for larger in sizes if larger.states <= states][:1]

    def _grown(self, parent: Trial, stage: Stage) -> Trial:
        """The parent with more phases wherever they gain most for the states that they take."""

        def loss_per_state(trial: Trial) -> float:
            gain = np.log(parent.cost / self._tuner.predicted_cost(trial))
            return float(-gain / np.log(trial.shape.states / parent.shape.states))

        for _ in range(MOST_GROWTHS):
            trials = [
                self._tuner.tried(shape, parent.parameters[None])[0]._replace(jacobian=parent.jacobian)
                for shape in dict.fromkeys(self._larger_shapes(parent.shape, stage.states))
            ]
            chosen = _most_promising(trials, stage.starts, loss_per_state)
            best = min((self._tuner.tuned(trial, stage.rounds) for trial in chosen), key=_cost, default=parent)
            if not best.cost < WORTHWHILE * parent.cost:
                break
            parent = best
        return parent

    def _next_generation(self, parents: list[Trial], stage: Stage, task: progress.Task) -> list[Trial]:
        """The best of each family, best first."""
        trials = self._trains(stage) if self._has_clock and stage is STAGES[0] else []
        for rank, parent in enumerate(parents):
            trials.append(self._grown(parent, stage))
            if rank < stage.layered:
                trials += self._layered(parent, stage)
            task.done += stage.effort / len(parents)
        families: dict[tuple[bool, int], Trial] = {}
        for trial in sorted(trials, key=_cost):
            families.setdefault((trial.shape.train > 0, len(trial.shape.layers)), trial)
        return list(families.values())

    def run(self) -> Trial:
        """The best trial of all the stages. A larger one must be clearly better."""
        trials = self._tuner.tried(Shape(), np.zeros((1, 0)))
        best = trials[0]
        with progress.task("fitting", sum(stage.effort for stage in STAGES)) as task:
            for stage in STAGES:
                if best.cost < GOOD_ENOUGH:
                    break
                trials = self._next_generation(trials[: stage.families], stage, task)
                if trials[0].cost < WORTHWHILE * best.cost - GOOD_ENOUGH / 3:
                    best = trials[0]
        return best


def best_chain(tuner: Tuner, has_clock: bool) -> Trial:
    """The tuned shape with the least cost. Without a clock the packets are a modulated Poisson stream."""
    with np.errstate(all="ignore"):
        return _Search(tuner, has_clock).run()
