"""For MkDocs: the README is the front page, and a linked file outside `docs` is copied in."""

import os
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

DOCS = Path(__file__).parent.resolve()
ROOT = DOCS.parent
_LINK = re.compile(r"(?<=\]\()(?!https?:|#)[^)#\s]+")
_PICTURES = (".png", ".svg")


def _place(path: Path) -> str:
    """In the site. Source is shown as plain text."""
    if path == ROOT / "README.md":
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"source/{path.relative_to(ROOT).as_posix()}{'' if path.suffix in _PICTURES else '.txt'}"


def on_files(files: Files, config: Any) -> Files:
    pages = [ROOT / "README.md", *DOCS.rglob("*.md")]
    linked = {(own.parent / to).resolve() for own in pages for to in _LINK.findall(own.read_text())}
    for path in sorted({pages[0], *linked}):
        if path.is_file() and not path.is_relative_to(DOCS):
            files.append(File.generated(config, _place(path), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    def moved(link: re.Match[str]) -> str:
        target = (Path(page.file.abs_src_path).parent / link[0]).resolve()
        return os.path.relpath(_place(target), Path(page.file.src_uri).parent)

    return _LINK.sub(moved, markdown)
