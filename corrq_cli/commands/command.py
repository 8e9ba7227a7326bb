"""How a command describes itself."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from corrq_cli.commands.arguments import Arguments, Option, Setting
from corrq_cli.core.files import Notes
from corrq_cli.core.interface import Interface

if TYPE_CHECKING:
    from corrq_cli.core.model import Model
    from corrq_cli.sweep.settings import SweepSettings


class Invocation(NamedTuple):
    """What a command may need in order to make its model."""

    arguments: Arguments
    sweep: "SweepSettings"
    notes: Notes


class ModelCommand(NamedTuple):
    """A command that prints rows of results."""

    name: str
    summary: str
    description: str
    examples: tuple[str, ...]
    interface: Interface
    build: Callable[[Invocation], "Model"]
    """Makes the model, importing it only now."""
    file: str | None = None
    """What the FILE argument is, if the command has one."""
    options: tuple[Option, ...] = ()
    keys: Setting[tuple[str, str]] | None = None
    """The one of its options that sets keys of its file."""
    saves: Setting[str] | None = None
    """The one of its options that names a file for `Model.saved`."""
    preview: Callable[[Invocation], list[str] | None] | None = None
    """Gives lines to print in place of rows, if the options ask for that."""


class Action(NamedTuple):
    """A command that does something else."""

    name: str
    summary: str
    description: str
    examples: tuple[str, ...]
    options: tuple[Option, ...]
    act: Callable[[Arguments], None]
    file: str | None = None


Command = ModelCommand | Action
