"""Writes the carer's guide as the page that a unit serves: `make docs`."""

from pathlib import Path

import markdown

STATIC = "../service/console/static/"
PAGE = Path(__file__).parent / STATIC / "guide.html"
FRAME = """<!doctype html>
<!-- make docs writes this from docs/carers.md. -->
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>betz: a carer's guide</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/static/console.css">
</head>
<body>
<nav aria-label="Pages"><a href="/">Back to the console, and its emergency stop</a></nav>
<main id="guide">
{}
</main>
</body>
</html>
"""


def page() -> str:
    """The whole text."""
    text = Path(__file__).with_name("carers.md").read_text().replace(STATIC, "/static/")
    return FRAME.format(markdown.markdown(text, extensions=["tables"]))


if __name__ == "__main__":
    PAGE.write_text(page())
