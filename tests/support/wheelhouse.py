"""A wheelhouse with nothing in its wheels, for cards that are never booted."""

import zipfile
from importlib import metadata

from betz.deploy.wheelhouse import Target


def hollow_wheel(folder, name, version, *requirements, tag="py3-none-any"):
    stem = f"{name.replace('-', '_')}-{version}"
    with zipfile.ZipFile(path := folder / f"{stem}-{tag}.whl", "w") as wheel:
        lines = "".join(f"Requires-Dist: {own}\n" for own in requirements)
        wheel.writestr(f"{stem}.dist-info/METADATA", lines)
    return path


def hollow_wheelhouse(folder):
    folder.mkdir(exist_ok=True)
    for need in Target("3.13").needs([]):
        hollow_wheel(folder, need.name, metadata.version(need.name))
    return folder
