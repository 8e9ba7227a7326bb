"""How a command describes itself."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from corrq_cli.commands.arguments import Arguments, RunOption, Setting
from corrq_cli.core.files import FileHints, Notes
from corrq_cli.core.interface import Interface

if TYPE_CHECKING:
    from corrq_cli.core.model import AnyModel


class Invocation(NamedTuple):
    """What a command may need in order to make its model."""

    arguments: Arguments
    hints: FileHints
    notes: Notes


class ModelCommand(NamedTuple):
    """A command that prints rows of results."""

    name: str
    summary: str
    description: str
    examples: tuple[str, ...]
    interface: Interface
    build: Callable[[Invocation], "AnyModel"]
    """Makes the model, importing it only now."""
    file: str | None = None
    """What the FILE argument is, if the command has one."""
    options: tuple[RunOption, ...] = ()
    keys: Setting[tuple[str, str]] | None = None
    """The one of its options that sets keys of its file."""
    saves: Setting[str] | None = None
    """The one of its options that names a file for `Fits.saved`."""
    preview: Callable[[Invocation], list[str] | None] | None = None
    """Gives lines to print in place of rows, if the options ask for that."""
    takes_flows: bool = False
    """Whether its arguments are flows."""
    takes_stages: bool = False
    """Whether stages may stand in the place of its FILE."""


class Action(NamedTuple):
    """A command that does something else."""

    name: str
    summary: str
    description: str
    examples: tuple[str, ...]
    options: tuple[RunOption, ...]
    act: Callable[[Arguments, "Groups"], None]
    """It is given all the commands too, since it may be about them."""
    file: str | None = None
    takes_flows: bool = False
    takes_stages: bool = False


Command = ModelCommand | Action
Groups = Mapping[str, tuple[Command, ...]]
"""Commands under the headings of the help."""


def usage(command: Command) -> str:
    file = "FILE|STAGE... " if command.takes_stages else "FILE " * bool(command.file)
    return f"corrq {command.name} {file}{'FLOW... ' * command.takes_flows}[OPTIONS]"


def by_name(groups: Groups) -> dict[str, Command]:
    return {command.name: command for group in groups.values() for command in group}
