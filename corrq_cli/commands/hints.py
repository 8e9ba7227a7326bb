"""What to tell a user who typed a name that is not known here."""

import re
from collections.abc import Mapping, Sequence

from corrq_cli.commands.command import Command, ModelCommand
from corrq_cli.commands.options import sections
from corrq_cli.commands.queue import LINES_FOR_NAMES
from corrq_cli.core.options import flag
from corrq_cli.core.parameters import known_as
from corrq_cli.core.wording import closest, listed, nearest

LIKE_A_TYPO = 0.75
"""Of difflib's ratio. A looser match, such as --help for --where, would mislead."""


def _flags(command: Command) -> list[str]:
    return [flag(item.name) for items in sections(command).values() for item in items]


def unknown_command(name: str, commands: Mapping[str, Command]) -> str:
    letters = re.sub(r"[\W_]", "", name.lower())
    if line := next((line for names, line in LINES_FOR_NAMES.items() if re.fullmatch(names, letters)), None):
        return f"There is no command {name!r}; that is a case of queue, as in:\n\n  {line}"
    return f"There is no command {name!r}{nearest(name, commands)}"


def _meant(typed: str, flags: Sequence[str]) -> str | None:
    """The option that this one misspells, or of which it is the start."""
    longer = [other for other in flags if len(typed) > 3 and other.startswith(typed)]
    return closest(typed, flags, LIKE_A_TYPO) or (longer[0] if len(longer) == 1 else None)


def unknown_option(typed: str, command: Command | None, commands: Mapping[str, Command]) -> str:
    """`command` is None for an option that comes before any command."""
    owners = [name for name, other in commands.items() if typed in _flags(other)]
    if owners and command is None:
        return f"No such option {typed!r} before a command; name the command first."
    parameters = command.interface.parameters if isinstance(command, ModelCommand) else ()
    if other := known_as(typed, parameters):
        return f"No such option {typed!r}. Here that is {flag(other.name)!r}."
    meant = _meant(typed, [*_flags(command), "--help"] if command else ["--help", "--version"])
    where = f" in {command.name}; it belongs to {listed(owners)}" if owners and command else ""
    return f"No such option {typed!r}{where}." + (f" Did you mean {meant!r}?" if meant else "")
