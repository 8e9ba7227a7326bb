"""corrq from Python. This module is public; the rest of the package is internal.

    from corrq_cli import api as corrq

    rows = corrq.queue(load=[0.5, 0.8], percentiles=99)
    rows["p99"]

There is a function for each command that prints rows, with the command's options as keywords. Each takes numbers,
sequences and arrays as they are, and any text that the option takes. It returns the CSV's columns as a dict of numpy
arrays, in which an empty cell is NaN. A bad argument raises ValueError, warnings are `CorrqWarning`s, and nothing is
printed.
"""

from corrq_cli.api.columns import to_columns as to_columns
from corrq_cli.api.functions import *  # noqa: F403
from corrq_cli.api.types import CorrqWarning as CorrqWarning
from corrq_cli.api.types import Rows as Rows
