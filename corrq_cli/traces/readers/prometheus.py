"""The answer to a range query of Prometheus's HTTP API, as records."""

from collections.abc import Iterator
from typing import Any


def series_of(whole: dict[str, Any]) -> list[dict[str, Any]] | None:
    """The series in such an answer, or in its `data`; None if this is anything else."""
    data = whole.get("data", whole)
    if not (isinstance(data, dict) and data.get("resultType") == "matrix" and isinstance(data.get("result"), list)):
        return None
    return [own for own in data["result"] if isinstance(own, dict)]


def records(series: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """A record for each sample: its time, its value, its series' name, and that one's labels."""
    for own in series:
        labels = metric if isinstance(metric := own.get("metric"), dict) else {}
        named = ",".join(f"{key}={value}" for key, value in labels.items() if key != "__name__")
        name = str(labels.get("__name__", "")) + f"{{{named}}}" * bool(named)
        for sample in own.get("values") or ():
            time, value = sample if isinstance(sample, list) and len(sample) == 2 else ("", "")
            yield {"time": time, "value": value, "series": name, "labels": labels}
