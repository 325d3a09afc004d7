"""`python -m tests.command_reference` writes docs/reference/commands.md from the commands' help."""

import inspect
import re
from pathlib import Path

from typer.main import get_command

from forecache.cli.main import COMMANDS, application

PAGE = Path(__file__).parents[1] / "docs/reference/commands.md"
INTRODUCTION = """\
# Commands

This page is the commands' own `--help`, written by `make docs`. An error goes to standard error,
with exit status 1, or 2 for a wrong flag. `forecache --version` prints the release.
"""
READERS = ("inspect", "backtest", "import")
PLAIN_TYPES = {" <list[str]>": "...", "<str>": "TEXT", "<int range>": "N", "<float range>": "X"}


def row(usage, meaning):
    for internal, plain in PLAIN_TYPES.items():
        usage = usage.replace(internal, plain)
    meaning = re.sub(r"([*<])", r"\\\1", " ".join(meaning.split()))
    return "| " + " | ".join(each.replace("|", "\\|") for each in (f"`{usage}`", meaning)) + " |"


def rows_of(command):
    context = command.context_class(command)
    return [row(*each.get_help_record(context)) for each in command.params if not each.hidden]


def section(title, text, rows):
    table = "\n".join(["", "| Argument | Meaning |", "|---|---|", *rows, ""])
    return f"\n## {title}\n\n{text}\n" + (table if rows else "")


def page():
    commands = get_command(application(COMMANDS)).commands
    rows = {name: rows_of(commands[name]) for name in COMMANDS}
    shared = [each for each in rows[READERS[0]] if all(each in rows[name] for name in READERS)]
    sections = []
    for name, own in rows.items():
        text = inspect.cleandoc(commands[name].help)
        if name in READERS:
            text += "\n\nIt also takes the arguments for [reading files](#reading-files)."
            own = [each for each in own if each not in shared]
        sections.append(section(name, text, own))
    readers = "For " + ", ".join(f"`{name}`" for name in READERS) + "."
    return INTRODUCTION + "".join(sections) + section("Reading files", readers, shared)


if __name__ == "__main__":
    PAGE.write_text(page())
