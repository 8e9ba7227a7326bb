"""A command's options as the keywords of a Python function."""

import re

from corrq_cli.commands.arguments import RunOption
from corrq_cli.commands.command import ModelCommand
from corrq_cli.commands.options import COLUMNS, FROM, OUTPUT_OPTIONS, STRICT, sections
from corrq_cli.core.parameters import Parameter

CASES = "cases"
"""The keyword for --from, which is a word of Python's own."""


def keyword(name: str, value: str | None = None) -> str:
    """Python's spelling of an option, alone or with a value. See core.options."""
    spelt = f"set[{name!r}]" if "." in name else CASES if name == FROM.name else name
    if value is None:
        return f"`{spelt}`"
    is_number = re.fullmatch(r"[\d.]+(e[+-]?\d+)?", value)
    unquoted = value.strip("'")
    return f"`{spelt}={value}`" if is_number else f"`{spelt}={unquoted!r}`"


def keywords(command: ModelCommand) -> dict[str, Parameter | RunOption]:
    """All its options but those that say how rows are written or drawn."""
    left_out = {option.name for option in OUTPUT_OPTIONS} - {COLUMNS.name, STRICT.name}
    items = [item for section in sections(command).values() for item in section if item.name not in left_out]
    return {CASES if item is FROM else item.name: item for item in items}
