"""-h: what a command is for, its examples, and a line for each of its own options. --help has everything."""

import inspect
import re
import textwrap
from collections.abc import Mapping, Sequence

from corrq_cli.commands.arguments import RunOption
from corrq_cli.commands.command import Command, ModelCommand, usage
from corrq_cli.commands.options import own_sections
from corrq_cli.core.interface import LINK_RATE
from corrq_cli.core.options import flag
from corrq_cli.core.parameters import Parameter
from corrq_cli.core.wording import example_lines
from corrq_cli.models.vocabulary import AMOUNTS, PACKET_SIZE, SERVICE_TIME

WIDTH, NAME_WIDTH = 80, 24
MOST_EXAMPLES = 4
_SHARED = (
    "Any number may be a list 1,2 or a range START:STOP:STEP. Every command takes --percentiles 99,99.9, --at X, "
    "--solve OPTION --target COLUMN=X, --from SHEET, --plot and -o FILE. corrq {name} --help has all the options."
)


def first_sentence(text: str) -> str:
    return re.split(r"(?<=\.) (?=[A-Z\[-])", text, maxsplit=1)[0]


def _option_lines(name: str, meaning: str) -> list[str]:
    start = f"  {name}  ".ljust(NAME_WIDTH + 3)
    return textwrap.wrap(first_sentence(meaning), WIDTH, initial_indent=start, subsequent_indent=" " * (NAME_WIDTH + 3))


def _own_options(command: Command) -> Mapping[str, Sequence[Parameter | RunOption]]:
    """Under the command's own headings if it has any, and otherwise in one list that begins with the shared names."""
    if not isinstance(command, ModelCommand):
        return {"Options": command.options}
    *_, others = own_sections(command).values()
    if command.interface.groups:
        return {**command.interface.groups, "More": others}
    shared = {parameter.name for parameter in (*AMOUNTS, SERVICE_TIME, PACKET_SIZE, LINK_RATE)}
    return {"Options": sorted(others, key=lambda item: item.name not in shared)}


def short_help(command: Command, metavars: Mapping[str, str]) -> str:
    """`metavars` has, by each option's name, the word that stands for its value."""
    purpose = " ".join(inspect.cleandoc(command.description).split("\n\n")[0].split())
    lines = [f"Usage: {usage(command)}", ""]
    lines += [*textwrap.wrap(purpose, WIDTH, break_on_hyphens=False), "", "Examples:"]
    for example in command.examples[:MOST_EXAMPLES]:
        lines += [f"  {line}" for line in example_lines(example, WIDTH - 3)]
    for heading, items in _own_options(command).items():
        lines += ["", f"{heading}:"]
        for item in items:
            if not (item.is_rare or (isinstance(item, Parameter) and item.is_older)):
                word = metavars[item.name]
                lines += _option_lines(f"{flag(item.name)} {'WORD' if word.count('|') > 1 else word}", item.help)
    if isinstance(command, ModelCommand):
        lines += ["", *textwrap.wrap(_SHARED.format(name=command.name), WIDTH, break_on_hyphens=False)]
    return "\n".join(lines)
