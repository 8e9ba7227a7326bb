"""How a command describes itself. This module stays light: --help and completion load it, and nothing heavier."""

import math
from collections.abc import Callable, Collection, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from corrq_cli.models.protocol import Model

Options = dict[str, Any]
"""The command line by option name: a tuple of texts for each parameter, and a plain value for each setting."""


OWN_ESTIMATE = "estimate"
"""As a command's simulator: the model's own `estimate`."""


class Domain(NamedTuple):
    """The values that make sense. A row outside them is `invalid`."""

    low: float = 0.0
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False

    def holds(self, value: Any) -> Any:
        above = value > self.low if self.open_low else value >= self.low
        return above & (value < self.high if self.open_high else value <= self.high)

    def __str__(self) -> str:
        low = f"above {self.low:g}" if self.open_low else f"at least {self.low:g}"
        return low if self.high == math.inf else f"{low} and {'below' if self.open_high else 'at most'} {self.high:g}"


POSITIVE, PROBABILITY, FROM_ONE, ANY = Domain(open_low=True), Domain(0, 1), Domain(1), Domain(-math.inf)


class Parameter(NamedTuple):
    """An option that belongs to a row: it can be swept, come from a sheet, and is printed as a column."""

    name: str
    help: str
    kind: str = "number"
    """`text`, or a kind of number: number, whole, angle, frequency, time, size or link_rate."""
    default: str | None = None
    required: bool = False
    domain: Domain = Domain()
    limit: int | None = None
    """Larger values are refused before any work."""
    parse: str | None = None
    """For `text`: the function that reads it, as module:name under corrq_cli.inputs."""
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    aliases: Mapping[str, str] = {}
    repeats: str = "sweep"
    """For `text` given again: a `sweep`, one `list`, or a sweep that also takes ranges of `numbers`."""
    reads_files: bool = False
    needs_unit: bool = False
    """A bare number on the command line is refused once physical units are in use."""
    default_with: tuple[str, ...] = ()
    """If any are named, the default applies only along with one of these options."""
    result_after: str | None = None
    """In corrq's own output, this column is a result if that column comes before it."""
    reported: bool = False
    """The model's answer replaces what was asked for in this column."""


class Setting(NamedTuple):
    """An option that holds for the whole run."""

    name: str
    help: str
    metavar: str | None = None
    """None for a flag."""
    choices: tuple[str, ...] = ()
    multiple: bool = False
    short: str | None = None


class Command(NamedTuple):
    name: str
    summary: str
    description: str
    examples: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    build: Callable[[Options], "Model"]
    """Makes the model, importing it only now. It may fill in options that depend on others."""
    columns: Mapping[str, str]
    """The meaning of each of the command's own result columns."""
    baselines: Mapping[str, str] = {}
    quantities: tuple[str, ...] = ("delay", "wait")
    """What --of takes; the first is its default."""
    simulator: str | None = None
    """The function behind --simulate, as module:name under corrq_cli."""
    check: Callable[[Collection[str]], None] | None = None
    """Raises InputError if these options do not go together."""
    file: str | None = None
    """What the FILE argument is, if the command has one."""
    settings: tuple[Setting, ...] = ()
    keyed: Callable[[Any, str], Parameter] | None = None
    """Given the model, makes the parameter for a dotted key such as flows.main.rate."""
    atoms: bool = False
    """Whether its distributions have atoms, so that plots of tails are drawn as steps."""


def load(reference: str) -> Any:
    """The object named by module:name under corrq_cli."""
    module, name = reference.split(":")
    return getattr(import_module(f"corrq_cli.{module}"), name)


def row_parameters(command: Command) -> tuple[Parameter, ...]:
    """The command's parameters and the shared ones, in the order of their columns."""
    shared: list[Parameter] = []
    if command.quantities:
        meaning = "The quantity that --percentiles and --at describe."
        shared += [
            Parameter(
                "of",
                meaning,
                "text",
                command.quantities[0],
                choices=command.quantities,
                default_with=("at", "percentiles"),
            ),
            Parameter("at", "Give cdf = P(X <= at) and tail = P(X > at). A range draws a curve.", "time", domain=ANY),
        ]
    if command.simulator:
        shared += [
            Parameter(
                "simulate",
                "Also simulate this many packets (slot models: slots), with 95% intervals.",
                "whole",
                domain=Domain(200),
                limit=10**12,
            ),
            Parameter(
                "warmup", "Simulate and discard this many first. [default: a tenth of the run]", "whole", limit=10**12
            ),
            Parameter(
                "seed", "The simulation's seed.", "whole", "0", limit=10**15, default_with=("simulate", "simulated")
            ),
        ]
    return (*command.parameters, *shared)
