"""Writes api.md from the public names and their docstrings: `make docs`."""

import importlib
import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PAGE = Path(__file__).with_name("api.md")
MODULES = "recordings", "models", "service", "firmware_bridge.devices", "core"
INTRODUCTION = """# Python API

These names keep working in later releases; anything else may change. [Python](python.md) has an
example. Signals are in microvolts and times in seconds.
`make docs` writes this page from the docstrings.
"""
# The other members of these classes are betz's own.
ONLY = {
    "Bundle": ("classes", "channels", "save", "summary"),
    "Config": (),
    "Decoder": ("push", "gap", "mark"),
}
NEVER_BUILT_BY_HAND = "Bundle", "Config"


class _Elided:
    def __repr__(self) -> str:
        return "..."


def _bare(parameter: inspect.Parameter) -> inspect.Parameter:
    """Without its type, and with a default only where that is short and the same everywhere."""
    default = parameter.default
    if default is not parameter.empty and repr(default).startswith("<"):
        default = _Elided()
    return parameter.replace(annotation=parameter.empty, default=default)


def _call(name: str, thing: Any) -> str:
    if name in NEVER_BUILT_BY_HAND or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return name
    parameters = inspect.signature(thing).parameters.values()
    return f"{name}{inspect.Signature([_bare(p) for p in parameters if p.name != 'self'])}"


def _members(name: str, kind: type) -> Iterator[str]:
    for own, member in vars(kind).items():
        is_method = inspect.isfunction(member)
        if own.startswith("_") or own not in ONLY.get(name, (own,)):
            continue
        if (is_method or isinstance(member, property)) and member.__doc__:
            shown = _call(own, member) if is_method else own
            yield f"- `{shown}`: {' '.join(member.__doc__.split())}"


def _described(thing: Any) -> str:
    text, prompt, example = inspect.cleandoc(thing.__doc__).partition(">>>")
    return f"{text}```pycon\n{prompt}{example}\n```" if example else text


def _entry(name: str, thing: Any) -> str:
    call = textwrap.fill(_call(name, thing), 96, subsequent_indent="    ", break_on_hyphens=False)
    parts = [f"### {name}", f"```text\n{call}\n```", _described(thing)]
    if inspect.isclass(thing):
        parts.append("\n".join(_members(name, thing)))
    return "\n\n".join(filter(None, parts)) + "\n"


def page() -> str:
    """The whole text."""
    parts = [INTRODUCTION]
    for module in (importlib.import_module(f"betz.{name}") for name in MODULES):
        parts.append(f"## {module.__name__}\n")
        names = sorted(module.__all__, key=lambda name: (name[0].isupper(), name))
        parts += [_entry(name, getattr(module, name)) for name in names]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page())
