"""What a model must offer. Sweeps, distribution points, baselines, --solve and the formats are written against this.

A model turns a batch of points into a system, and a system into a solution. What only some models can do is a small
class of its own, below, from which those models derive too.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from corrq_cli.core.columns import Baseline, Column
from corrq_cli.core.estimates import Estimates, Run
from corrq_cli.core.faults import Faults
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import Interface
from corrq_cli.core.layout import Layout
from corrq_cli.core.listing import Listing
from corrq_cli.core.parameters import Given, Number, Parameter, Text
from corrq_cli.core.points import Point, Points
from corrq_cli.core.requirement import Requirement
from corrq_cli.core.solution import Results, Solution
from corrq_cli.numerics.special import Array

if TYPE_CHECKING:
    from corrq_cli.core.sentences import Words

System = TypeVar("System")
"""A batch of queues in a model's own terms."""
Part = Mapping[Parameter, Any]
"""The values that tell one row of a point from its others."""


class Model(ABC, Generic[System]):
    """A kind of queue. Its numbers are plain, in its own units (see core.units).

    A row's values must not depend on which others share its batch. A model can be pickled, for --jobs.
    """

    interface: Interface

    @abstractmethod
    def check(self, given: Given) -> None:
        """Raise InputError if these options do not go together."""

    @abstractmethod
    def layout(self, given: Given) -> Layout:
        """The results of a run that has these options."""

    def is_quick(self, points: Points, needs_ccdfs: bool) -> bool:
        """Whether these points are solved exactly and all at once, so that a large batch costs little more than one."""
        return False

    @abstractmethod
    def system(self, points: Points) -> System:
        """The queues that these points describe. Raises RowError if one describes none."""

    @abstractmethod
    def screen(self, system: System, faults: Faults) -> Array:
        """Return the load, and mark the invalid and unstable rows. This must be cheap."""

    def implied(self, system: System, faults: Faults, wanted: Collection[Column]) -> Results:
        """The results that need no solver, such as a rate that follows from the load."""
        return {}

    @abstractmethod
    def solve(self, system: System, faults: Faults, wanted: Collection[Column]) -> Solution:
        """The solution of a system that has passed `screen`. Means that are not `wanted` may be left out."""

    @abstractmethod
    def baseline(self, baseline: Baseline, system: System, own: Solution | None) -> Solution:
        """A baseline's solution. `own` is the system's if that was solved, and serves where the two are the same."""

    @abstractmethod
    def described(self, system: System, row: int, words: "Words") -> list[str]:
        """Plain sentences that say what was solved, and above all what was assumed. See core.sentences."""

    def doubts(self, system: System, bare: Given) -> list[str]:
        """Warnings, each with its cure, that the question may not be the one meant. `bare` were given no unit."""
        return []


AnyModel = Model[Any]


class Simulates(ABC, Generic[System]):
    """A model that takes --simulate."""

    @abstractmethod
    def simulate(self, system: System, row: int, run: Run) -> Estimates:
        """The layout's `simulated` results and the distribution points, from the model's defining recursion."""


class SimulatesBaselines(ABC, Generic[System]):
    """A model whose layout has `estimated_baselines`."""

    @abstractmethod
    def simulate_baseline(self, baseline: Baseline, system: System, row: int, run: Run) -> Estimates:
        """The results of a baseline's queue, from its defining recursion."""


class Lists(ABC, Generic[System]):
    """A model that can list packets or slots in place of results."""

    @abstractmethod
    def listing(self, system: System, run: Run) -> Listing:
        """The packets of a batch of one. A model that draws them gives as many as the run's length."""


class HasParts(ABC):
    """A model whose points have several rows each, such as one for each node."""

    @abstractmethod
    def parts(self, point: Point) -> list[Part]:
        """The values of the layout's `parts` in each row of this point."""


class Plan(NamedTuple):
    """A value of one option for each part of a point."""

    values: tuple[int, ...]
    baseline: tuple[float, ...]
    """What the model's baseline would give; NaN where it has none."""
    bindings: tuple[tuple[Column, int], ...]
    """In how many parts each target decides the value."""
    is_simulated: bool = False


def _never_typed(text: str, _: FileHints) -> Plan:
    raise NotImplementedError("a plan is only ever found")


PLAN = Text("plan", "", parse=_never_typed)
"""No option: a point has this key once its plan has been found."""


class Plans(ABC, Generic[System]):
    """A model whose parts hang together, so that --solve must meet its targets in all of them at once."""

    planned: Number
    """The option of which it finds a value for each part."""

    @abstractmethod
    def plan(self, system: System, requirements: Sequence[Requirement], ends: tuple[int, int], run: Run) -> Plan:
        """The plan of a batch of one, with values between these ends. Raises RowError if there is none."""


class MayBeIdle(ABC):
    """A model that answers for a row in which nothing arrives, and which may then have no servers."""

    arrival_rates: tuple[Number, ...]
    servers: Number

    @abstractmethod
    def when_idle(self, typed: Points) -> Results:
        """The results of such rows. None of them depends on the units."""


class HasKeys(ABC):
    """A model that is described in a file or in lines, whose keys can be set, swept and solved for."""

    @abstractmethod
    def is_key(self, name: str) -> bool:
        """Whether a name has the form of a key."""

    @abstractmethod
    def key(self, name: str) -> Parameter:
        """The parameter for a key. Raises InputError if the description has none."""


class Measures(ABC):
    """A model whose results describe one finite sample, and so are not held to `core.invariants`."""

    @abstractmethod
    def sample_warning(self, probability: float, subject: str) -> str | None:
        """The warning, if the sample is too short to show an event of this probability."""


class Fits(ABC):
    """A model that is fitted to a sample, tested on rows of its own choosing, and saved."""

    @abstractmethod
    def unasked_rows(self, given: Given) -> Mapping[Number, Sequence[float]]:
        """The values to sweep that a request with only these options stands for."""

    @abstractmethod
    def saved(self) -> str:
        """The text of the file that its command saves."""
