"""Rows that are intervals, in a file that is about to be replayed as single requests."""

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.options import Option
from corrq_cli.traces.intervals import headings
from corrq_cli.traces.readers.columns import Columns, Selection
from corrq_cli.traces.readers.evidence import first_times
from corrq_cli.traces.reading import Reading, Timing

EVEN = 0.8
"""So many of the steps between intervals are the shortest one. The others are gaps."""


def check(columns: Columns, chosen: Selection, reading: Reading, notes: Notes) -> None:
    """Refuse rows that are evenly spaced and have a column of arrivals; or warn, if an option names their times."""
    counts = [k for k in columns.numbers if k not in chosen.time and headings.as_arrivals(columns.heading(k))]
    if reading.counts or reading.timing is not Timing.ARRIVALS or not (counts and chosen.time):
        return
    times = first_times(columns, chosen.time)
    if times is None or len(steps := np.diff(np.unique(times))) < 2 or np.isclose(steps, steps.min()).mean() < EVEN:
        return
    doubt = (
        f"{columns.name}: its rows are evenly spaced and {columns.title(counts[0])} counts arrivals, so they look like "
        f"intervals and not like single requests; give the file to corrq timeline, or add {Option.COUNTS}"
    )
    if reading.sizes_are_services and not reading.time_column:
        raise InputError(f"{doubt}. If they are requests, name their times with {Option.TIME_COLUMN}")
    notes.warn(doubt)
