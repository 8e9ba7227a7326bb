"""What a model must offer. Sweeps, distribution points, baselines, --solve and the formats are written against this."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from corrq_cli.core.ccdf.base import Ccdf
from corrq_cli.core.columns import MEAN_DELAY, Baseline, Column
from corrq_cli.core.distributions.base import Mixture
from corrq_cli.core.errors import InputError
from corrq_cli.core.estimates import Estimates, Query
from corrq_cli.core.faults import Faults
from corrq_cli.core.interface import Interface
from corrq_cli.core.invariants import Bounds
from corrq_cli.core.listing import Listing
from corrq_cli.core.parameters import Given, Number, Parameter
from corrq_cli.core.points import Point, Points, SolvedPoint
from corrq_cli.core.units import Quantity
from corrq_cli.numerics.special import Array

if TYPE_CHECKING:
    from corrq_cli.core.ccdf.batch import Ccdfs
    from corrq_cli.core.sentences import Words

Results = dict[Column, Array]
"""A value for each point of a batch, or one value for them all."""
Part = Mapping[Parameter, Any]
"""The values that tell one row of a point from its others."""


def stacked(rows: Sequence[Mapping[Column, float | str | None]]) -> Results:
    """The results of a batch, from those of each of its points."""
    return {column: np.array([row[column] for row in rows]) for column in rows[0]}


class Model(ABC):
    """A queue. Its numbers are plain, in its own units (see core.units).

    `screen`, `solve` and `baseline` work on batches, since sweeps are the main use; the rest work on one point. A
    point's values must not depend on which others share its batch. A model can be pickled, for --jobs.
    """

    slow = False
    """Whether a point takes long enough that points should be handed out one at a time."""
    has_formulas = False
    """Whether some points of a slow model are quick all the same. `is_quick` says which."""
    physical = False
    """Whether its times are in seconds even when no option has a unit."""
    is_measured = False
    """Whether its results describe one finite sample, and so are not held to `core.invariants`."""
    estimates = False
    """Whether its own results may come from `estimate`, and so carry intervals."""

    @property
    @abstractmethod
    def interface(self) -> Interface:
        """The model's parameters, columns and baselines."""

    # Which options and columns a run has.

    def check(self, given: Given) -> None:  # noqa: B027
        """Raise InputError if these options do not go together."""

    def unasked_rows(self, given: Given) -> Mapping[Number, Sequence[float]]:
        """The values to sweep that a request with only these options stands for."""
        return {}

    def is_key(self, name: str) -> bool:
        """Whether a name has the form of a key of the model's file."""
        return False

    def key(self, name: str) -> Parameter:
        """The parameter for such a key. Raises InputError if the file has none."""
        raise LookupError(name)

    @abstractmethod
    def columns(self, given: Given) -> list[Column]:
        """The results after `load` and before the distribution points."""

    def has_ccdf(self, given: Given, baseline: Baseline | None) -> bool:
        """Whether the model, or this baseline, has columns for the distribution points."""
        return True

    def has_service_level(self, given: Given) -> bool:
        """Whether `service_level` follows each tail."""
        return False

    def is_printed(self, given: Given, column: Column) -> bool:
        """Whether a result is printed unasked. --columns can ask for the others."""
        return True

    def compared(self, given: Given, baseline: Baseline) -> list[Column]:
        """The results that a baseline gives too, besides the distribution points."""
        return [MEAN_DELAY]

    def simulated(self, given: Given) -> list[Column]:
        """The results that --simulate gives too, besides the distribution points."""
        return [MEAN_DELAY]

    def plotted(self, given: Given) -> list[Column]:
        """The results that a plot shows when no distribution point is asked for."""
        return [MEAN_DELAY]

    def part_parameters(self, given: Given) -> tuple[Parameter, ...]:
        """The parameters that tell apart the rows of one point, if it has several."""
        return ()

    def parts(self, point: Point) -> list[Part]:
        """The values of `part_parameters` in each row of this point."""
        return [{}]

    def restated(self, points: Points) -> Points:
        """The points with the model's own parameters added, where the shared names stand in for them."""
        return points

    # What is said beside the results.

    @abstractmethod
    def described(self, point: Point, words: "Words") -> list[str]:
        """Plain sentences that say what was solved, and above all what was assumed. See core.sentences."""

    def doubts(self, points: Points, bare: Given) -> list[str]:
        """Warnings, each with its cure, that the question may not be the one meant. `bare` were given no unit."""
        return []

    # The results.

    @abstractmethod
    def screen(self, points: Points, faults: Faults) -> Array:
        """Return the load, and mark the invalid and unstable points. This must be cheap."""

    @abstractmethod
    def solve(self, points: Points, faults: Faults, wanted: Collection[Column]) -> Results:
        """Results at points that passed `screen`. Those not `wanted` may be left out."""

    def ccdf(self, point: SolvedPoint, of: Quantity) -> Ccdf | None:
        """The exact distribution of the quantity, where there is one."""
        return None

    def is_quick(self, points: Points, needs_ccdfs: bool) -> bool:
        """Whether these points are solved exactly and all at once, in a model that `has_formulas`."""
        return False

    def ccdfs(self, points: Points, of: Quantity, baseline: Baseline | None) -> "Ccdfs | None":
        """The exact distributions of a whole batch, or of its baseline, where they come at once."""
        return None

    def bounds(self, points: Points, results: Results) -> Mapping[Column, Bounds]:
        """What theory says of the results without solving the queue. A row that lies outside is `inexact`."""
        return {}

    def own_services(self, point: Point) -> Mixture:
        """A mixture such that a packet's delay is at least a draw from it."""
        return ()

    def baseline(self, baseline: Baseline, points: Points) -> Results:
        """A baseline's values of the `compared` results; NaN where it is undefined."""
        return {}

    def baseline_ccdf(self, baseline: Baseline, point: Point, of: Quantity) -> Ccdf | None:
        """A baseline's distribution of the quantity, where it has one."""
        return None

    def simulate(self, point: SolvedPoint, query: Query) -> Estimates | None:
        """The `simulated` results and the distribution points, from the model's defining recursion."""
        return None

    def estimate(self, point: SolvedPoint, query: Query, faults: Faults) -> Estimates | None:
        """The simulated results that `solve` and `ccdf` leave open, in a model that `estimates`."""
        return None

    def sample_warning(self, probability: float, subject: str) -> str | None:
        """The warning, if the model is one finite sample that is too short to show an event of this probability."""
        return None

    def saved(self) -> str:
        """The text of the file that its command saves, if it saves one."""
        raise LookupError

    def listing(self, point: SolvedPoint, count: int | None, seed: int) -> Listing:
        """The model's packets or slots: for one that `samples`, so many of them."""
        raise InputError("this model has no packets to sample")
