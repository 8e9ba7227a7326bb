"""Options that hold for a whole run, and the door through which click's texts become typed values."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from corrq_cli.core.errors import InputError
from corrq_cli.core.parameters import Parameter

Value = TypeVar("Value")


class Option:
    def __init__(self, name: str, help: str) -> None:
        self.name, self.help = name, help

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


class Switch(Option):
    """An option that takes no value."""


class Setting(Option, Generic[Value]):
    def __init__(
        self,
        name: str,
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


class Arguments:
    """One command line. Each value is asked for by its option, and comes parsed."""

    def __init__(self, texts: Mapping[str, Any], file: str | None) -> None:
        self._texts, self._file = texts, file

    @property
    def file(self) -> str:
        assert self._file is not None, "the command has no FILE"
        return self._file

    def _parsed(self, setting: Setting[Value], text: str) -> Value:
        try:
            return setting.parse(text)
        except InputError as error:
            raise InputError(f"{setting.flag}: {error}") from error

    def __getitem__(self, setting: Setting[Value]) -> Value | None:
        text = self._texts.get(setting.name)
        return None if text is None or text == "" else self._parsed(setting, text)

    def each(self, setting: Setting[Value]) -> tuple[Value, ...]:
        return tuple(self._parsed(setting, text) for text in self._texts.get(setting.name, ()))

    def has(self, option: Option | Parameter) -> bool:
        return bool(self._texts.get(option.name))

    def typed(self, parameter: Parameter) -> tuple[str, ...]:
        """A parameter's texts. The sweep reads them, since their meaning depends on one another and on the sheet."""
        return tuple(self._texts.get(parameter.name, ()))
