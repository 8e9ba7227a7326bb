"""What the functions take and return."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, Protocol

from numpy.typing import ArrayLike, NDArray

File = str | os.PathLike[str]
Numbers = ArrayLike | timedelta | Sequence[float | str | timedelta]
"""A number or a duration, or a sequence or an array of them to sweep; or text, as "1ms:5ms:1ms"."""


class Frozen(Protocol):
    """A frozen distribution of scipy.stats."""

    def support(self) -> Any: ...


Distribution = Frozen | Mapping[str, Any]
"""One of scipy's, or a dict such as {"family": "gamma", "mean": 1, "scv": 2}."""
Values = Numbers | File | Distribution | Sequence[File | Distribution]
"""A DIST, a word or a path; or a sequence of them to sweep."""
Arrays = Values | Sequence[ArrayLike]
"""A list of numbers or a matrix, as an array, as text or as a path; or a sequence of them to sweep."""
Setting = Numbers | File
"""One value, or a sequence where the option takes a list."""
Keys = Mapping[str, Any] | str | Sequence[str]
"""The values for keys of a file, as {"flows.main.rate": [0.3, 0.6]} or as "flows.main.rate=0.3,0.6"."""
Targets = str | Sequence[str] | Mapping[str, Any]
"""What `solve` must meet, as "p99=5ms", several such, or {"cdf": 0.8, "load": "<0.9"}."""
Flows = str | Sequence[str] | Mapping[str, Any]
"""A flow as "voice rate=10M size=200B", or several; or a dict such as {"voice": {"rate": "10M", "size": "200B"}}."""
Stages = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]]
"""A stage as "10min rate=5/s", or as a dict such as {"duration": "10min", "rate": "5/s"}; or several."""
Rows = dict[str, NDArray[Any]]
"""The columns of the command's CSV, by name and in order."""


class HasItems(Protocol):
    """A dict of sequences or arrays, or a DataFrame of pandas."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


class ArrowTable(Protocol):
    """An Arrow table, or a DataFrame of polars."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Columns = HasItems | ArrowTable


class CorrqWarning(UserWarning):
    """What the command line would say on stderr: a doubt about the question, or why some rows are not `ok`."""
