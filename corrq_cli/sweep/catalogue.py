"""The parameters that a run can have."""

from collections.abc import Iterator

from corrq_cli.core.errors import InputError
from corrq_cli.core.model import AnyModel, HasKeys
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Number, Parameter, Text, known_as
from corrq_cli.core.wording import nearest, plain, quoted


class Catalogue:
    """In the order of their columns: the keys of its file that have been named, the model's own, the shared ones."""

    def __init__(self, model: AnyModel) -> None:
        self._keyed = model if isinstance(model, HasKeys) else None
        self._keys: dict[str, Parameter] = {}
        self._options = {plain(p.name): p for p in (*model.interface.parameters, *model.interface.asking)}

    def __iter__(self) -> Iterator[Parameter]:
        return iter([*self._keys.values(), *self._options.values()])

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self]

    def knows(self, name: str) -> bool:
        """Whether a name is an option's, however it is spelt, or has the form of a key."""
        return plain(name) in self._options or self.is_key(name)

    def is_key(self, name: str) -> bool:
        return self._keyed is not None and self._keyed.is_key(name)

    def key(self, name: str) -> Parameter:
        if name not in self._keys:
            assert self._keyed
            self._keys[name] = found = self._keyed.key(name)
            if isinstance(found, Number) and found.with_unit:
                self._keys[found.with_unit.name] = found.with_unit
        return self._keys[name]

    def find(self, name: str) -> Parameter | None:
        return self.key(name) if self.is_key(name) else self._options.get(plain(name))

    def solvable(self, name: str) -> Number:
        found = self.find(name)
        if isinstance(found, Text) and found.when_solved:
            found = self._options[plain(name)] = found.when_solved
        if not (isinstance(found, Number) and found.solvable):
            solvable = [p for p in self if isinstance(p, Number) and p.solvable]
            meant = known_as(name, solvable)
            advice = nearest(meant.name if meant else name, [p.name for p in solvable])
            raise InputError(f"{Option.SOLVE}: {quoted(name)} is not a numeric option of this command{advice}")
        return found
