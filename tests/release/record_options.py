"""Adds a release's options to the record from which a sheet's labels are told from its options.

python -m tests.release.record_options COMMIT PATH/TO/THE/RELEASED/corrq
"""

import json
import re
import subprocess
import sys

from corrq_cli.commands.registry import COMMANDS
from corrq_cli.sweep.releases import RECORD


def options_of(program, command):
    """Empty if the release has no such command."""
    shown = subprocess.run([program, command, "--help"], capture_output=True, encoding="utf-8").stdout
    return " ".join(sorted(set(re.findall(r"^  (?:-\w, )?--([\w-]+)", shown, re.MULTILINE))))


def main(commit, program):
    record = json.loads(RECORD.read_text(encoding="utf-8"))
    record[commit] = {command: found for command in COMMANDS if (found := options_of(program, command))}
    RECORD.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
