"""The `sdd1` command's model: periodic sources, each of which sends a train of cells.

After Inoue and Takine, "Sojourn Time in a Queue with Clustered Periodic Arrivals". The solvers count in cell times;
this module converts to and from the user's time.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from corrq_cli.errors import RowError
from corrq_cli.models import laws
from corrq_cli.models.laws import Law
from corrq_cli.models.protocol import Columns, Faults, Model, Point, Points
from corrq_cli.models.sdd1.moments import waits
from corrq_cli.models.sdd1.tails import CellWait
from corrq_cli.numerics.special import Array, binomial_pmf, poisson_pmf

MOST_CELLS, MOST_WORK = 256, 1_000_000
"""For distribution points: cells in a message, and cells in a period."""


def cell_time(points: Points) -> Any:
    """The service time of a cell in the user's time: 1 unless physical units are given."""
    if "link_rate" not in points:
        return 1.0
    return 8 * points["cell_size"] / points["link_rate"] / points["time_unit"].seconds


def period_in_cells(points: Points) -> Array:
    return laws.snap(np.atleast_1d(points["period"] / cell_time(points)))


class _Batches(Law):
    """The wait of a cell when each message comes at once: its batch's wait and the cells ahead of it."""

    whole_atoms = True

    def __init__(self, wait: Law, cells: int, ahead: Array) -> None:
        self._wait, self._cells, self._ahead, self.scale = wait, cells, ahead, wait.scale * cells

    def estimate(self, x: Array) -> tuple[Array, float]:
        places, back = np.unique((laws.snap(x)[:, None] - self._ahead) / self._cells, return_inverse=True)
        return self._wait.tail(places)[back].reshape(len(x), -1).mean(axis=1), 0.0


def _law(system: str, point: Point, of: str) -> Law | None:
    """The law of a quantity in cell times, for the model (`trains`) or one of its baselines."""
    sources, cells, period = int(point["sources"]), int(point["cells"]), float(period_in_cells(point)[0])
    load = sources * cells / period
    if system == "poisson" and load >= 1:
        return None
    if of == "step":
        if cells == 1:
            raise RowError("a message of one cell has no step; give --cells 2 or more")
        if system in ("dispersed", "batch"):
            return laws.counts(np.array([1.0] if system == "dispersed" else [0.0, 1.0]))
        if system == "poisson":
            return laws.counts(poisson_pmf(load, 150))
        return laws.counts(binomial_pmf(sources - 1, cells / period, 150)) if sources > 1 else laws.ZERO
    if cells > MOST_CELLS or sources * cells > MOST_WORK:
        raise RowError(
            f"distribution points are limited to {MOST_CELLS} --cells and {MOST_WORK:,} cells a period; "
            "the means have no such limit"
        )
    others = sources if of in ("work", "queue") else sources - 1
    indices = [int(point["cell"]) - 1] if "cell" in point else list(range(cells))
    indices = {"message": [cells - 1], "work": [0], "queue": [0]}.get(of, indices)
    law: Law
    if system == "poisson":
        law = CellWait.poisson(load, cells, indices)
    elif system == "trains":
        law = CellWait.periodic(others, cells, period, indices)
    else:
        law = CellWait.periodic(others, 1, period / cells, [0])
        law = _Batches(law, cells, np.array(indices)) if system == "batch" else law
    if of == "queue":
        return laws.Derived(law)
    lag = {"dispersed": period / cells, "batch": 0.0}.get(system, 1.0) * (cells - 1)
    return laws.Affine(law, {"delay": 1.0, "message": 1 + lag}.get(of, 0.0))


class PeriodicTrains(Model):
    def columns(self, given: Collection[str]) -> list[str]:
        own = ["mean_message_delay", "max_queue", "max_delay", "mean_step", "step_variance", "step_covariance"]
        return ["mean_wait", "mean_delay", "std_delay", *own]

    def screen(self, points: Points, faults: Faults) -> Array:
        sources, cells, period = points["sources"], points["cells"], period_in_cells(points)
        load: Array = sources * cells / period
        if "cell" in points:
            faults.add(
                points["cell"] > cells, "invalid", lambda i: f"--cell counts from 1 to --cells, here {cells[i]:g}"
            )

        def reason(i: int) -> str:
            least, most = points["period"][i] * load[i], math.floor(period[i] / cells[i])
            fewer = f", or --sources up to {most}" if most else ""
            unit = points["time_unit"] if "link_rate" in points else ""
            return f"load is {load[i]:.6g}; the queue is stable for a --period of {least:.6g}{unit} or more{fewer}"

        faults.add(load > 1, "unstable", reason)
        return load

    def solve(self, points: Points, faults: Faults, wanted: Collection[str]) -> Columns:
        cells, others, period = points["cells"], points["sources"] - 1, period_in_cells(points)
        unit, share, lag = cell_time(points), cells / period, points.get("lag", 1.0)
        first, mean, variance = waits(others + 1, cells, period, points.get("cell"))
        to_come = cells - points.get("cell", cells)
        return {
            "mean_wait": mean * unit,
            "mean_delay": (mean + 1) * unit,
            "std_delay": np.sqrt(variance) * unit,
            "mean_message_delay": (first + others * share * (cells - 1) + cells) * unit,
            "max_queue": others * cells + 1,
            "max_delay": np.where(others > 0, others * cells + 1 - to_come, 1.0) * unit,
            "mean_step": np.where(cells > 1, others * share * unit, np.nan),
            "step_variance": np.where(cells > 1, others * share * (1 - share) * unit**2, np.nan),
            "step_covariance": np.where(cells > lag + 1, others * ((cells - lag) / period - share**2) * unit**2, np.nan)
            + 0.0,
        }

    def law(self, point: Point, of: str) -> Law | None:
        return self.baseline_law("trains", point, of)

    def baseline_mean(self, name: str, points: Points) -> Array:
        cells, period = points["cells"], period_in_cells(points)
        ahead = points["cell"] - 1 if "cell" in points else (cells - 1) / 2
        if name == "poisson":
            load = points["sources"] * cells / period
            wait = np.where(load < 1, cells * load / (2 * (1 - load)) + load * (ahead - (cells - 1) / 2), np.nan)
        else:
            wait = waits(points["sources"], np.ones_like(cells), period / cells, None)[0]
            wait = wait * cells + ahead if name == "batch" else wait
        return np.asarray((wait + 1) * cell_time(points))

    def baseline_law(self, name: str, point: Point, of: str) -> Law | None:
        law = _law(name, point, of)
        return law if law is None or of == "queue" else laws.Affine(law, unit=cell_time(point))
