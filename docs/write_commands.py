"""Writes commands.md from the commands themselves: `make docs`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer.main

from betz.cli.main import app

PAGE = Path(__file__).with_name("commands.md")
INTRODUCTION = """# Commands

`betz COMMAND --help` says the same. `make docs` writes this page from the commands.
"""


def _row(parameter: Any) -> str:
    is_option = parameter.param_type_name == "option"
    name = (
        ", ".join(parameter.opts + parameter.secondary_opts)
        if is_option
        else parameter.name.upper()
    )
    text = " ".join((parameter.help or "").split()).replace("|", "\\|").replace("<", "&lt;")
    if parameter.required and is_option:
        text += " Required."
    elif isinstance(parameter.default, str | int | float) and parameter.default is not False:
        text += f" [default: {parameter.default}]"
    return f"| `{name}` | {text.strip()} |"


def _entries(name: str, command: Any) -> Iterator[str]:
    for own, inner in getattr(command, "commands", {}).items():
        yield from _entries(f"{name} {own}", inner)
    if not hasattr(command, "commands"):
        rows = [_row(own) for own in command.params if not getattr(own, "hidden", False)]
        table = "\n".join(["| Takes | Means |", "| --- | --- |", *rows]) if rows else ""
        yield f"## {name}\n\n{command.help}\n\n{table}".rstrip() + "\n"


def page() -> str:
    """The whole text."""
    return "\n".join([INTRODUCTION, *_entries("betz", typer.main.get_command(app))])


if __name__ == "__main__":
    PAGE.write_text(page())
