"""Installs, upgrades or removes betz as a systemd service. Running it twice changes nothing.

    sudo python3 deploy/installer.py --board cyton --serial-port /dev/openbci

It needs only the standard library, since it runs before betz is there. It installs from the
wheels beside it, or else from the checkout that it is in. Options that it does not know go to
`betz deploy configure`.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

_HERE = Path(__file__).resolve().parent
_FILES = {
    "betz.service": "etc/systemd/system/betz.service",
    "betz-output@.service": "etc/systemd/system/betz-output@.service",
    "60-betz.rules": "etc/udev/rules.d/60-betz.rules",
    "betz": "usr/local/bin/betz",
}
_ENABLED = "etc/systemd/system/multi-user.target.wants/betz.service"
# A wheelhouse that holds one of these was made for that extra.
_EXTRAS = {"gpio": "lgpio-*.whl", "ros": "ros_rclpy-*.whl"}
_LIST_OUTPUTS = (
    "import sys; from betz.service import load_config; "
    "print(*load_config(sys.argv[1]).outputs.names())"
)
_USERS = "etc/sysusers.d/betz.conf"
_GROUPS = ("bluetooth", "spi", "gpio", "video", "render")  # joined where they exist


def _run(*command: str | Path, fix: str, env: dict[str, str] | None = None) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, env=env, check=False)
    except OSError as error:
        sys.exit(f"error: Cannot run {command[0]}: {error.strerror}. {fix}")
    if done.returncode:
        cause = " ".join((done.stderr or done.stdout).strip().splitlines()[-2:]).removeprefix(
            "error: "
        )
        sys.exit(f"error: {cause} {fix}".strip())
    return done.stdout


def _put(path: Path, content: bytes, mode: int = 0o644) -> bool:
    """Returns whether anything changed."""
    if path.exists() and path.read_bytes() == content:
        return False
    path.parent.mkdir(parents=True, exist_ok=True)
    (draft := path.with_name(f".{path.name}.part")).write_bytes(content)
    draft.chmod(mode)
    draft.replace(path)
    return True


def _link(path: Path, target: str) -> bool:
    if path.is_symlink() and str(path.readlink()) == target:
        return False
    path.parent.mkdir(parents=True, exist_ok=True)
    (draft := path.with_name(f".{path.name}.part")).unlink(missing_ok=True)
    draft.symlink_to(target)
    draft.replace(path)
    return True


def _digest(paths: Sequence[Path]) -> str:
    digest = hashlib.sha256(platform.python_version().encode())
    for path in paths:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file() and "__pycache__" not in file.parts:
                digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()[:12]


def _environment(
    home: Path, source: Path, wheelhouse: Path | None, brainflow: Path | None, extras: Sequence[str]
) -> Path:
    """A new environment for each version, so that a failed upgrade leaves the old one running."""
    own = (
        [source / "pyproject.toml", *(p.parent for p in source.glob("*/py.typed"))]
        if source.is_dir()
        else [source]
    )
    version = _digest([*sorted(own), *filter(None, [brainflow])])
    folder = home / "-".join(["env", version, *extras])
    if (folder / "complete").exists():
        return folder
    print("Installing the libraries.", flush=True)
    shutil.rmtree(folder, ignore_errors=True)
    python = folder / "bin" / "python"
    # With pip from the wheelhouse, Debian's python3-venv package is not needed.
    pip = max(wheelhouse.glob("pip-*.whl"), default=None) if wheelhouse else None
    _run(
        sys.executable,
        "-m",
        "venv",
        *["--without-pip"] * bool(pip),
        folder,
        fix="Run: apt install python3-venv",
    )
    installer: list[str | Path] = (
        [python, "-I", pip / "pip"] if pip else [python, "-I", "-m", "pip"]
    )
    offline: list[str | Path] = (
        ["--isolated", "--no-index", "--find-links", wheelhouse] if wheelhouse else []
    )
    fix = "Check the network, or that the wheelhouse was made for this Python and processor."
    _run(
        *installer,
        "install",
        "--no-cache-dir",
        *offline,
        f"{source}[{','.join(extras)}]" if extras else source,
        *filter(None, [brainflow]),
        fix=fix,
    )
    (folder / "complete").touch()
    return folder


def _make_user(root: Path) -> int:
    """Returns its group's number."""
    groups = root / "etc/group"
    present = (
        {line.split(":")[0] for line in groups.read_text().splitlines()}
        if groups.exists()
        else set()
    )
    lines = [
        'u betz - "betz service" /var/lib/betz',
        *(f"m betz {g}" for g in ("dialout", *present & set(_GROUPS))),
    ]
    _put(root / _USERS, "".join(f"{line}\n" for line in sorted(lines, reverse=True)).encode())
    _run("systemd-sysusers", f"--root={root}", "betz.conf", fix="The installer needs systemd.")
    return next(
        int(line.split(":")[2])
        for line in groups.read_text().splitlines()
        if line.startswith("betz:")
    )


def _extras(home: Path, wheelhouse: Path | None, asked: Sequence[str]) -> list[str]:
    """Those asked for, those that the wheelhouse was made for, and those installed before."""
    before = (home / "current").resolve().name.split("-")
    held = [name for name, wheel in _EXTRAS.items() if wheelhouse and any(wheelhouse.glob(wheel))]
    return [name for name in _EXTRAS if name in (*asked, *held, *before)]


def _enable_outputs(root: Path, wanted: Sequence[str]) -> list[str]:
    """Enable these outputs' units, end any others, and return the units' names."""
    folder, units = (root / _ENABLED).parent, [f"betz-output@{name}.service" for name in wanted]
    for link in folder.glob("betz-output@*.service"):
        if link.name not in units:
            if _is_live(root):
                _run("systemctl", "stop", link.name, fix="")
            link.unlink()
    for unit in units:
        _link(folder / unit, "../betz-output@.service")
    return units


def _is_live(root: Path) -> bool:
    return root == Path("/") and Path("/run/systemd/system").is_dir()


def install(
    root: Path,
    source: Path,
    wheelhouse: Path | None,
    brainflow: Path | None,
    settings: Sequence[str],
    extras: Sequence[str] = (),
) -> None:
    home, etc = root / "opt/betz", root / "etc/betz"
    environment = _environment(
        home, source, wheelhouse, brainflow, _extras(home, wheelhouse, extras)
    )
    python, before = environment / "bin" / "python", _digest([etc])
    env = {**os.environ, "NUMBA_CACHE_DIR": str(root / "var/cache/betz")}
    _run(python, "-I", "-m", "betz.cli", "deploy", "configure", etc, *settings, fix="", env=env)
    changed = _digest([etc]) != before

    group = _make_user(root) if os.geteuid() == 0 else os.getegid()
    for path in (etc, *etc.iterdir()):  # passwords: the service may read them, and nobody else
        os.chown(path, -1, group)
        path.chmod(0o750 if path.is_dir() else 0o640)
    files = next(environment.glob("lib/python3*/site-packages/betz/deploy/files"))
    for name, target in _FILES.items():
        changed |= _put(
            root / target, (files / name).read_bytes(), 0o755 if name == "betz" else 0o644
        )
    _link(root / _ENABLED, "../betz.service")
    outputs = _run(python, "-I", "-c", _LIST_OUTPUTS, etc / "betz.toml", fix="").split()
    units = ["betz.service", *_enable_outputs(root, outputs)]
    upgraded = _link(home / "current", environment.name)
    # numba's cache is keyed by path and processor, so another root compiles at its first start.
    if root == Path("/") and (upgraded or not Path(env["NUMBA_CACHE_DIR"]).exists()):
        print("Compiling the signal core.", flush=True)
        _run(
            home / "current/bin/python",
            "-I",
            "-m",
            "betz.deploy.precompile",
            fix="Run betz doctor.",
            env=env,
        )
    if root == Path("/"):
        _run("chown", "-R", "betz:", env["NUMBA_CACHE_DIR"], fix="")
    if _is_live(root):
        _run("systemctl", "daemon-reload", fix="")
        if shutil.which("udevadm"):
            subprocess.run(["udevadm", "control", "--reload"], capture_output=True, check=False)
        action = "restart" if changed or upgraded else "start"
        _run("systemctl", action, *units, fix="See journalctl -u betz, and run betz doctor.")
    for old in set(home.glob("env-*")) - {environment}:
        shutil.rmtree(old)
    outcome = "installed" if changed or upgraded else "up to date"
    print(f"betz is {outcome}. Its configuration is {etc / 'betz.toml'}.")


def uninstall(root: Path) -> None:
    _enable_outputs(root, ())
    if _is_live(root) and (root / _FILES["betz.service"]).exists():
        _run("systemctl", "stop", "betz.service", fix="")
    for name in (*_FILES.values(), _ENABLED, _USERS):
        (root / name).unlink(missing_ok=True)
    for name in ("opt/betz", "var/cache/betz"):
        shutil.rmtree(root / name, ignore_errors=True)
    if _is_live(root):
        _run("systemctl", "daemon-reload", fix="")
    print(
        f"betz is removed. {root / 'etc/betz'}, {root / 'var/lib/betz'} and the "
        "user betz were kept."
    )


def main(arguments: Sequence[str] | None = None) -> None:
    beside = next(_HERE.glob("betz-*.whl"), None)
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument(
        "--root", type=Path, default=Path("/"), help="install into this folder in place of /"
    )
    parser.add_argument(
        "--source", type=Path, default=beside or _HERE.parent, help="betz's wheel or checkout"
    )
    parser.add_argument(
        "--wheelhouse", type=Path, default=beside and _HERE, help="install offline, from here"
    )
    parser.add_argument(
        "--brainflow-wheel", type=Path, help="a BrainFlow wheel built for this processor"
    )
    parser.add_argument(
        "--extra", action="append", default=[], choices=_EXTRAS, help="libraries for an output"
    )
    parser.add_argument("--uninstall", action="store_true", help="remove betz, and keep its data")
    given, settings = parser.parse_known_args(arguments)
    root = given.root.resolve()
    if root == Path("/") and os.geteuid() != 0:
        sys.exit("error: Installing into / needs root. Run it with sudo, or give --root FOLDER.")
    if sys.maxsize < 2**32 or not (3, 10) <= sys.version_info < (3, 14):
        sys.exit(
            "error: betz needs a 64-bit system with Python 3.10 to 3.13. Use the "
            "64-bit Raspberry Pi OS."
        )
    for path in (given.source, given.wheelhouse, given.brainflow_wheel):
        if path and not path.exists():
            sys.exit(f"error: {path} does not exist. Check the path.")
    mask = os.umask(0o022)
    try:
        if given.uninstall:
            uninstall(root)
        else:
            install(
                root,
                given.source.resolve(),
                given.wheelhouse,
                given.brainflow_wheel,
                settings,
                given.extra,
            )
    except OSError as error:
        sys.exit(
            f"error: {error}. Check the free space and the permissions, and run "
            "the installer again."
        )
    finally:
        os.umask(mask)


if __name__ == "__main__":
    main()
