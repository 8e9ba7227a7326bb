"""The distributions of the sums of 0, 1, 2, ... discrete services, at which a wait's tail has its corners."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from corrq_cli.core.accuracy import INPUT_ROUNDING
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.numerics.special import Array

RAREST_SUM = 1e-27
"""Rarer sums are left out. A million of them together are a billionth of the deepest tail that is promised."""


class Sums(NamedTuple):
    """Values in rising order, with their probabilities."""

    values: Array
    probabilities: Array


def successive_sums(service: Discrete, longest: float = np.inf) -> Iterator[Sums]:
    """The distribution of no service, of one, of two and so on, each cut at `longest`, until nothing is left."""
    values, probabilities = np.zeros(1), np.ones(1)
    while len(values):
        yield Sums(values, probabilities)
        sums, products = np.add.outer(service.values, values), np.outer(service.probabilities, probabilities)
        # Each row is in order already, which makes the stable sort a merge.
        order = np.argsort(sums, axis=None, kind="stable")
        values, probabilities = sums.take(order), products.take(order)
        firsts = np.flatnonzero(np.diff(values, prepend=-np.inf) > INPUT_ROUNDING / 10 * values)
        values, probabilities = values[firsts], np.add.reduceat(probabilities, firsts)
        kept = (values <= longest) & (probabilities > RAREST_SUM)
        values, probabilities = values[kept], probabilities[kept]
