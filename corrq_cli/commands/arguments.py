"""Options that hold for a whole run, and the arguments of one call, from either door."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import NamedKeys
from corrq_cli.core.options import Option, mention
from corrq_cli.core.parameters import Parameter

if TYPE_CHECKING:
    from corrq_cli.inputs.table import Table
    from corrq_cli.numerics.special import Array

Value = TypeVar("Value")
_STAGE = re.compile(r"\s*[-+]?[\d.][\d./eE+-]* ?[^\W\d_]{0,12}(?<!csv)\s*|(?!.*\.[a-z]{2,5}$).*\w\s*=.*", re.S)
"""A duration alone; or anything with a key, unless it ends as a file's name does."""
Declared = TypeVar("Declared", bound="RunOption")


class RunOption:
    is_rare = False
    """Whether the short help leaves it out."""

    def __init__(self, name: Option | str, help: str) -> None:
        """The name is an `Option` if messages from behind the doors mention it."""
        self.name, self.help = name if isinstance(name, str) else name.name.lower(), help

    def __str__(self) -> str:
        return mention(self.name)


class Switch(RunOption):
    """An option that takes no value."""


class Setting(RunOption, Generic[Value]):
    def __init__(
        self,
        name: Option | str,
        help: str,
        parse: Callable[[str], Value],
        metavar: str = "",
        *,
        choices: tuple[str, ...] = (),
        repeatable: bool = False,
        short: str | None = None,
    ) -> None:
        """With no `metavar` the choices are the only values; with one, they are what completion offers."""
        super().__init__(name, help)
        self.parse, self.metavar, self.choices, self.repeatable, self.short = parse, metavar, choices, repeatable, short


def rare(option: Declared) -> Declared:
    """An option that few need, and that messages name where it is needed."""
    option.is_rare = True
    return option


def file_or_stages(texts: Sequence[str]) -> tuple[str | None, Sequence[str]]:
    """The file that a timeline's arguments name, or else the stages that they are."""
    if not texts:
        raise InputError("give a FILE, or stages such as '10min rate=5/s servers=2'")
    is_a_file = [os.path.exists(text) or not _STAGE.fullmatch(text) for text in texts]
    if len(texts) > 1 and all(map(os.path.exists, texts)):
        raise InputError(f"{len(texts)} files are given, and a timeline has one; join them, or run each alone")
    return (texts[0], ()) if is_a_file == [True] else (None, texts)


class Arguments:
    """One command line, or one call from Python. Each value is asked for by its option, and comes parsed."""

    def __init__(
        self,
        values: Mapping[str, Any],
        file: "str | Table | None" = None,
        cases: "str | Table | None" = None,
        keys: Mapping[str, Any] = {},
        flows: Sequence[str | NamedKeys] = (),
        stages: Sequence[str] = (),
    ) -> None:
        """By name, `values` has a switch's truth, a setting's text or texts, and a parameter's texts or arrays.

        `keys` are keys of the file that come with Python's values, whose meaning only the file can tell.
        """
        self._values, self._file, self.cases, self.keys, self.flows = values, file, cases, keys, flows
        self.stages = stages

    @property
    def file(self) -> "str | Table":
        assert self._file is not None, "the command has no FILE"
        return self._file

    def _parsed(self, setting: Setting[Value], text: str) -> Value:
        try:
            return setting.parse(text)
        except InputError as error:
            raise InputError(f"{setting}: {error}") from error

    def __getitem__(self, setting: Setting[Value]) -> Value | None:
        text = self._values.get(setting.name)
        return None if text is None or text == "" else self._parsed(setting, text)

    def each(self, setting: Setting[Value]) -> tuple[Value, ...]:
        return tuple(self._parsed(setting, text) for text in self._values.get(setting.name, ()) if text)

    def has(self, option: RunOption | Parameter) -> bool:
        return bool(self._values.get(option.name))

    def items(self, parameter: Parameter) -> "tuple[str | Array, ...]":
        """What a parameter was given, for `inputs.supplied` to parse."""
        return tuple(self._values.get(parameter.name, ()))

    def spellings(self) -> tuple[str, ...]:
        """Every text that an option or a flow was given."""
        flows = (flow if isinstance(flow, str) else tuple(value for _, value in flow.pairs) for flow in self.flows)
        given = (*self._values.values(), *self.keys.values(), *flows, *self.stages)
        items = (item for value in given for item in (value if isinstance(value, tuple | list) else (value,)))
        return tuple(item for item in items if isinstance(item, str))

    def texts(self, parameter: Parameter) -> list[str]:
        return [item for item in self.items(parameter) if isinstance(item, str)]
