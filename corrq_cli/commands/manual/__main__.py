"""Rewrites man/ and completions/ in the current folder."""

from pathlib import Path

from corrq_cli.commands.manual import files

for name, text in files().items():
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
