"""What a fitted model predicts, found by running the very command that `fit` prints for it."""

import shlex
from collections.abc import Callable

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.columns import MEAN_DELAY, TAIL, Column, percentile_column
from corrq_cli.core.interface import AT, OF
from corrq_cli.core.units import Quantity
from corrq_cli.models.fit.interface import Candidate
from corrq_cli.numerics.special import Array
from corrq_cli.traces.fitting import Options

Predict = Callable[[Candidate, Options, Column], list[float]]
"""A column of the rows that a command gives with these options. Raises RowError or InputError if it gives none."""


class Prediction:
    def __init__(self, predict: Predict, candidate: Candidate, options: Options) -> None:
        self._predict, self._candidate, self._options = predict, candidate, options
        words = [word for option, value in options.items() for word in (f"--{option}", value)]
        self.command = shlex.join(["corrq", candidate, *words])
        (self.delay,) = self.column(MEAN_DELAY, {})

    def column(self, column: Column, more_options: Options) -> list[float]:
        return self._predict(self._candidate, self._options | more_options, column)


class PredictedCcdf(Ccdf):
    def __init__(self, prediction: Prediction, of: Quantity) -> None:
        self._prediction, self._of = prediction, {OF.name: of.value}

    def tail(self, x: Array) -> Array:
        return np.array(self._prediction.column(TAIL, self._of | {AT.name: ",".join(map(repr, x.tolist()))}))

    def percentile(self, percentile: float) -> float:
        (value,) = self._prediction.column(percentile_column(percentile), self._of)
        return value
