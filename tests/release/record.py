"""Records what a released corrq prints for the command lines that are not yet in recorded.json.

python -m tests.release.record PATH/TO/THE/RELEASED/corrq
"""

import json
import shlex
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
FILES, RECORD = HERE / "files", HERE / "recorded.json"


def command_lines():
    lines = (HERE / "command_lines.txt").read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def recorded():
    return json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}


def main(program):
    record = recorded()
    for line in command_lines():
        if line not in record:
            done = subprocess.run([program, *shlex.split(line)], cwd=FILES, capture_output=True, encoding="utf-8")
            record[line] = {"exit": done.returncode, "stdout": done.stdout.splitlines()}
    RECORD.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1])
