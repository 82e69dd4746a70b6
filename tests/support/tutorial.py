"""Follows a tutorial in a folder, as a reader would: `python -m tests.support.tutorial PAGE FOLDER`.

Each `sh` block is run, unless the comment above it says otherwise. Each line of a `text` block must
then appear in what was printed, with any numbers in place of its own, and anything for `...`.
"""

import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from tests.support import until
from tests.support.isolated import bring_up_loopback

BLOCK = re.compile(r"(?:<!-- ([^\n]*) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def pattern(line):
    words = (re.sub(r"\d+", r"\\d+", re.escape(word)) for word in line.split())
    return r"\s+".join(words).replace(re.escape("..."), ".*")


def follow(text, folder):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    with ExitStack() as stack, (log := folder / "printed").open("a") as printed:
        place = {
            "cwd": folder,
            "env": os.environ | {"PATH": path},
            "stdout": printed,
            "stderr": printed,
        }
        stack.callback(lambda: print(log.read_text()[-3000:]))
        for comment, kind, body in BLOCK.findall(text):
            command = ["bash", "-eo", "pipefail", "-c", body]
            if comment.startswith("file: "):
                (folder / comment.removeprefix("file: ")).write_text(body)
            elif comment == "in its own terminal":
                child = stack.enter_context(
                    subprocess.Popen(command, start_new_session=True, **place)
                )
                stack.callback(end, child)
            elif kind == "text":
                for line in body.splitlines():
                    print("Waiting for:", line)
                    until(lambda line=line: re.search(pattern(line), log.read_text()), 60, 0.1)
            elif comment != "not run":
                subprocess.run(command, check=True, **place)


def end(child):
    with suppress(ProcessLookupError):
        os.killpg(child.pid, signal.SIGKILL)


if __name__ == "__main__":
    bring_up_loopback()
    follow(Path(sys.argv[1]).read_text(), Path(sys.argv[2]))
