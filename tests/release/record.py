"""Records a release: its names, and what it gives for the lines and the calls that are not yet in the record.

    python -m tests.release.record COMMIT PATH/TO/THE/python

That Python is one in which the release is installed.
"""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

from corrq_cli.commands.registry import COMMANDS
from corrq_cli.sweep.sheets.releases import RECORD as NAMES

HERE = Path(__file__).parent
FILES, OUTPUTS, CALLS = HERE / "files", HERE / "recorded.json", HERE / "recorded_calls.json"
SHARED_RESULTS = {"load", "mean_wait", "mean_delay", "mean_queue", "std_delay", "cdf", "tail", "status"}
"""No command's help lists these."""


def listed_in(name):
    lines = (HERE / name).read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def recorded(path):
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def save(path, record):
    path.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def started(python, *arguments):
    return subprocess.run([python, *arguments], cwd=FILES, capture_output=True, encoding="utf-8")


def names_in(help_text):
    """The options, the results and the baselines that a command's help shows."""

    def section(title):
        body = re.search(rf"^{title}:\n((?:  .*\n)*)", help_text, re.MULTILINE)
        return set(re.findall(r"^  (\w+)", body[1], re.MULTILINE)) if body else set()

    return {
        "options": set(re.findall(r"^  (?:-\w, )?--([\w-]+)", help_text, re.MULTILINE)),
        "results": section("Own columns") | (SHARED_RESULTS if "--columns" in help_text else set()),
        "baselines": section("Baselines"),
    }


def record_names(commit, python):
    helps = {command: started(python, "-m", "corrq_cli", command, "--help").stdout for command in COMMANDS}
    own = {
        command: {kind: " ".join(sorted(names)) for kind, names in names_in(text).items()}
        for command, text in helps.items()
        if text
    }
    save(NAMES, recorded(NAMES) | {commit: own})


def record_outputs(python):
    record = recorded(OUTPUTS)
    for line in listed_in("command_lines.txt"):
        if line not in record:
            done = started(python, "-m", "corrq_cli", *shlex.split(line))
            record[line] = {"exit": done.returncode, "stdout": done.stdout.splitlines()}
    save(OUTPUTS, record)


def record_calls(python):
    record = recorded(CALLS)
    for call in listed_in("calls.txt"):
        if call not in record:
            done = started(python, str(HERE / "calling.py"), call)
            done.check_returncode()
            record[call] = json.loads(done.stdout)
    save(CALLS, record)


if __name__ == "__main__":
    commit, python = sys.argv[1:]
    record_names(commit, python)
    record_outputs(python)
    record_calls(python)
