"""Which options each release had. A sheet that was stored for one may use a later option's name for a label.

Sheets carry no version mark, so `sweep.sheet_header` and `sweep.former_labels` decide from this record.
"""

import json
from functools import cache
from pathlib import Path

from corrq_cli.core.parameters import Parameter

RECORD = Path(__file__).with_name("releases.json")
"""For each release and each of its commands, the options. tests/release/record_options.py writes it."""
FIRST, LAST_TO_CLAIM_LABELS = "ff0588e", "fdfae42"
"""The second release took any column that was named like one of its options, so its sheets rely on that."""


@cache
def _record() -> dict[str, dict[str, str]]:
    return dict(json.loads(RECORD.read_text(encoding="utf-8")))


def had_command(release: str, command: str) -> bool:
    return command in _record()[release]


def is_newer(parameter: Parameter, command: str, release: str) -> bool:
    """Whether the release had the command, but not this option of it. The keys of a file were never labels."""
    if parameter.is_key or not had_command(release, command):
        return False
    return parameter.name.replace("_", "-") not in _record()[release][command].split()
