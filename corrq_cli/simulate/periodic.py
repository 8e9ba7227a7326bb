"""The recursion of sdd1. The queue repeats itself from its second period on, so each period draws fresh phases."""

import numpy as np

from corrq_cli.errors import RowError
from corrq_cli.models.protocol import Ask, Cells, Point
from corrq_cli.models.sdd1.model import MOST_WORK, cell_time, period_in_cells
from corrq_cli.numerics.special import Array
from corrq_cli.simulate.fifo import measure, reflect, stream_for
from corrq_cli.simulate.streams import BATCHES, BLOCK


def _steady_waits(times: Array, work: Array, period: float) -> Array:
    """The work that each arrival finds in the second of two equal periods; a row for each draw of phases."""
    order = np.argsort(times, axis=1)
    times = np.take_along_axis(times, order, axis=1)
    steps = np.roll(work[order], 1, axis=1) - np.diff(times, axis=1, prepend=times[:, -1:] - period)
    steps = np.hstack([steps, steps])
    steps[:, 0] = 0
    waits = np.empty_like(times)
    # Rounding puts the waits that are whole numbers back on their atoms.
    np.put_along_axis(waits, order, np.round(reflect(steps)[:, times.shape[1] :], 7), axis=1)
    return waits


def sdd1(point: Point, ask: Ask, load: float) -> Cells:
    assert ask.length is not None
    sources, cells, period = int(point["sources"]), int(point["cells"]), float(period_in_cells(point)[0])
    if sources * cells > MOST_WORK:
        raise RowError(f"--simulate is limited to {MOST_WORK:,} cells a period")
    rng, unit = stream_for(point, ask), cell_time(point)
    # A random time is an arrival that brings no work.
    probes = sources if ask.of in ("work", "queue") else 0
    work = np.append(np.ones(sources * cells), np.zeros(probes))
    chosen = slice(int(point["cell"]) - 1, int(point["cell"])) if "cell" in point else slice(None)

    def advance(periods: int) -> tuple[Array, Array]:
        times = (rng.random((periods, sources, 1)) * period + np.arange(cells)) % period
        waits = _steady_waits(
            np.hstack([times.reshape(periods, -1), rng.random((periods, probes)) * period]), work, period
        )
        found = waits[:, sources * cells :]
        waits = waits[:, : sources * cells].reshape(periods, sources, cells)
        delays = waits[:, :, chosen] + 1
        if ask.of == "queue":
            return delays.ravel() * unit, np.ceil(found).ravel()
        if ask.of == "step":
            asked = np.round(np.diff(waits, axis=2))
        else:
            asked = {"delay": delays, "wait": waits[:, :, chosen], "work": found, "message": waits[:, :, -1] + cells}[
                ask.of
            ]
        return delays.ravel() * unit, asked.ravel() * unit

    periods = -(-ask.length // (sources * cells))
    found = measure(advance, ask, "mean_delay", 0.0, (0, max(periods, BATCHES), max(1, BLOCK // len(work))))
    short = ("the run is too short: it has fewer than 100 periods; raise --simulate",) * (periods < 100)
    return Cells(found.values, short or found.notes)
