"""The parameters of one shape, by Levenberg and Marquardt's damped least squares on the logarithms of the delays.

The residuals r are the weighted logarithms of the model's delays over the replay's, and the cost is their pseudo-Huber
loss. With J their Jacobian, and W the weights that turn that loss into squares at the present r, a step solves

    (J' W J + damping I) step = -J' W r

for the parameters that are not held at a limit. J comes from finite differences, and Broyden's update carries it over
several steps. A step is kept only if it lowers the cost. The model that comes out is solved exactly afterwards.
"""

from typing import NamedTuple

import numpy as np

from corrq_cli.core.ccdf.base import tail_level
from corrq_cli.numerics.special import TINY, Array
from corrq_cli.traces.markov import quick_queue
from corrq_cli.traces.markov.shapes import Shape, matrices
from corrq_cli.traces.markov.targets import PERCENTILE, Targets

GOOD_ENOUGH = 0.003
"""A cost at which the delays are within about 2%, which is as near as the quick queue can tell."""
HUBER_SCALE = 0.2
"""A residual beyond this counts in proportion and not squared, so that a load that cannot be met spoils no other."""
FAILED = 5.0
"""The residual of a chain that could not be solved."""
DIFFERENCE, LONGEST_STEP, SHORTEST_STEP = 0.01, 1.5, 1e-3
"""In the parameters."""
FIRST_DAMPING, LEAST_DAMPING, STEPS_A_ROUND = 0.02, 1e-4, 6
SLIGHT_GAIN = 0.03
MOST_SERVICE_PHASES = 12


class Trial(NamedTuple):
    """A shape with its parameters, and how far its delays are from the targets."""

    shape: Shape
    parameters: Array
    residuals: Array
    """The weighted logarithms of the model's delays over the replay's."""
    jacobian: Array | None = None
    """The derivative of each residual by each parameter, here or nearby."""

    @property
    def cost(self) -> float:
        """The pseudo-Huber loss of the residuals."""
        return float(2 * HUBER_SCALE**2 * (np.sqrt(1 + (self.residuals / HUBER_SCALE) ** 2) - 1).sum())


class Tuner:
    """Tunes shapes to one trace's targets."""

    def __init__(self, targets: Targets, scv: float, packets: float) -> None:
        """`scv` is that of the sizes, and `packets` the length of the trace."""
        self.targets, self._scv, self._packets = targets, scv, packets

    def _service_phases(self, shape: Shape) -> int:
        """The Erlang phases of the quick queue's service.

        A regular clock feels the shape of the service, and has few states after a packet, so phases cost little there.
        """
        affordable = (shape.gap + shape.train) // (1 + shape.train)
        return min(affordable, MOST_SERVICE_PHASES, int(1 / max(self._scv, TINY)) + 1)

    def tried(self, shape: Shape, points: Array) -> list[Trial]:
        """The trial of each row of parameters, brought within their limits."""
        return self._tried(shape, np.clip(points, *shape.limits(self._packets)))

    def _tried(self, shape: Shape, points: Array) -> list[Trial]:
        """The trial of each row of parameters, as they are."""
        targets, count = self.targets, len(points)
        loads, scales = np.tile(targets.loads, count), np.tile(targets.delays.max(axis=0), count)
        chains = np.repeat([matrices(shape, point) for point in points], len(targets.loads), axis=0)
        d0, d1 = chains.swapaxes(0, 1) * loads[:, None, None]
        try:
            waits = quick_queue.waits(
                d0, d1, loads, self._scv, self._service_phases(shape), tail_level(PERCENTILE), scales
            )
        except np.linalg.LinAlgError:
            waits = np.full((2, len(loads)), np.nan)
        delays = waits.reshape(2, count, -1).swapaxes(0, 1) + targets.beyond_waits
        residuals = np.nan_to_num(np.log(delays / targets.delays), nan=FAILED, posinf=FAILED) * targets.weights
        return [Trial(shape, point, own.ravel()) for point, own in zip(points, residuals, strict=True)]

    def _jacobian(self, trial: Trial) -> Array:
        """The Jacobian of the residuals, by forward differences."""
        nearby = self._tried(trial.shape, trial.parameters + DIFFERENCE * np.eye(len(trial.parameters)))
        return np.column_stack([(other.residuals - trial.residuals) / DIFFERENCE for other in nearby])

    def _step(self, trial: Trial, jacobian: Array, damping: float) -> Array:
        """The damped Gauss-Newton step, cut to the longest step and to the limits."""
        least, greatest = trial.shape.limits(self._packets)
        weights = 1 / np.sqrt(1 + (trial.residuals / HUBER_SCALE) ** 2)
        gradient = jacobian.T @ (weights * trial.residuals)
        free = np.where(gradient > 0, trial.parameters > least, trial.parameters < greatest)
        hessian = (jacobian * free).T @ (weights[:, None] * jacobian * free) + damping * np.eye(len(free))
        step = -np.linalg.solve(hessian, gradient * free)
        step /= max(1.0, np.abs(step).max() / LONGEST_STEP)
        return np.asarray(np.clip(trial.parameters + step, least, greatest) - trial.parameters)

    def predicted_cost(self, trial: Trial) -> float:
        """The cost that one step would leave, if the residuals were linear in the parameters."""
        if trial.jacobian is None:
            return trial.cost
        change = trial.jacobian @ self._step(trial, trial.jacobian, FIRST_DAMPING / 4)
        return trial._replace(residuals=trial.residuals + change).cost

    def _round(self, trial: Trial, jacobian: Array, damping: float) -> tuple[Trial, float]:
        """The trial and the damping after a few steps from one Jacobian, which Broyden's update keeps up to date."""
        for _ in range(STEPS_A_ROUND):
            step = self._step(trial, jacobian, damping)
            if np.abs(step).max() < SHORTEST_STEP:
                break
            (moved,) = self._tried(trial.shape, (trial.parameters + step)[None])
            if np.abs(moved.residuals - trial.residuals).max() < FAILED / 2:
                jacobian = jacobian + np.outer(moved.residuals - trial.residuals - jacobian @ step, step) / (
                    step @ step
                )
            gain = 1 - moved.cost / (trial.cost + TINY)
            trial, damping = (moved, max(damping / 3, LEAST_DAMPING)) if gain > 0 else (trial, damping * 5)
            if 0 < gain < SLIGHT_GAIN:
                break
        return trial._replace(jacobian=jacobian), damping

    def tuned(self, trial: Trial, rounds: int) -> Trial:
        """The trial after so many rounds, or fewer if they gain little. The first uses the Jacobian that it has."""
        damping = FIRST_DAMPING
        for number in range(rounds if len(trial.parameters) else 0):
            before, inherited = trial.cost, trial.jacobian if number == 0 else None
            trial, damping = self._round(trial, self._jacobian(trial) if inherited is None else inherited, damping)
            if trial.cost < GOOD_ENOUGH or (inherited is None and trial.cost > before * (1 - SLIGHT_GAIN)):
                break
        return trial
