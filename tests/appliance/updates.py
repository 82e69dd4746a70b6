"""A signed update to a made-up version: `python -m tests.appliance.updates VERSION OUT OPTIONS…`.

One whose version ends in 666 passes the installer's trial, and then dies as a service.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

from betz.deploy.wheels import _PACKAGES
from tests.support import BETZ, ROOT

DYING = "\nthreading.Timer(8, os._exit, [1]).start() if 'serve' in sys.argv else None\n"


def make(version, out, *options):
    with tempfile.TemporaryDirectory() as name:
        site, own = Path(name), metadata.distribution("betz")
        for package in _PACKAGES:
            shutil.copytree(ROOT / package, site / "betz" / package)
        if version.endswith("666"):
            with (site / "betz/service/app.py").open("a") as file:
                file.write(DYING)
        (info := site / f"betz-{version}.dist-info").mkdir()
        about = own.read_text("METADATA") or own.read_text("PKG-INFO")
        about = re.sub(r"(?m)^Version: .*", f"Version: {version}", about, count=1)
        (info / "METADATA").write_text(about)
        (info / "entry_points.txt").write_text(own.read_text("entry_points.txt"))
        command = [*BETZ, "deploy", "update", Path(out).absolute(), *options]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": name}, cwd=name, check=True)


if __name__ == "__main__":
    make(*sys.argv[1:])
