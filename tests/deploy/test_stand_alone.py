import subprocess

import pytest

from betz.deploy.stand_alone import host_name
from betz.service import load_config
from tests.support import ROOT, betz
from tests.support.isolated import run_isolated
from tests.support.wheelhouse import hollow_wheelhouse


def card(tmp_path, *more):
    (tmp_path / "boot").mkdir(exist_ok=True)
    (tmp_path / "boot/cmdline.txt").write_text("root=PARTUUID=1-02\n")
    hollow_wheelhouse(tmp_path / "wheels")
    return betz(
        "deploy", "card", "boot", "--wheelhouse=wheels", "--unit=chair", *more, cwd=tmp_path
    )


def test_a_card_needs_no_file_edited_and_keeps_its_logins(tmp_path, needs):
    (tmp_path / "secret").write_text(password := 'a"b\\c??/é')
    first = card(tmp_path, "--stand-alone", "--wifi=Home", "--wifi-password-file=secret")
    config, kit = load_config(tmp_path / "boot/betz/etc/betz.toml"), tmp_path / "betz-chair"
    assert (
        f"http://betz-chair.local:8750/?token={config.console.token_file.read_text()}"
        in first.stdout
    )
    assert first.stdout.index("mains power") < first.stdout.index("boot it")
    assert "█" in first.stdout and "Next:" in first.stdout and config.trusted_keys
    assert not [path for path in (kit, *kit.rglob("*")) if path.stat().st_mode & 0o077]
    device = load_config(kit / "device.toml").broker
    assert (device.url, device.username) == ("mqtt://betz-chair.local:1883", "device-chair")
    assert device.password_file.read_text() == config.stand_alone.device_password_file.read_text()

    assert card(tmp_path, "--stand-alone").stdout == first.stdout
    sketch, stubs = kit / "esp32_wheelchair", ROOT / "tests/firmware_bridge/arduino_stubs"
    check = [needs("c++"), "-fsyntax-only", "-Wall", "-Werror", f"-I{stubs}", "-xc++"]
    subprocess.run([*check, sketch / "esp32_wheelchair.ino"], check=True)
    program = (
        '#include <stdio.h>\n#include "betz_settings.h"\nint main() { puts(BETZ_WIFI_PASSWORD); }'
    )
    subprocess.run(
        ["c++", "-xc++", "-", "-o", tmp_path / "a"], input=program, text=True, cwd=sketch
    )
    assert subprocess.check_output(tmp_path / "a", text=True) == password + "\n"


def test_without_the_option_a_unit_stays_on_loopback(tmp_path):
    assert card(tmp_path).returncode == 0
    config = load_config(tmp_path / "boot/betz/etc/betz.toml")
    assert (config.console.host, config.stand_alone, config.broker.url) == ("127.0.0.1", None, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--wifi=Home"], "Add that too"),
        (["--stand-alone", "--kit=wheels"], "holds other files"),
        (["--stand-alone", f"--config={ROOT}/examples/betz.toml"], "names the broker"),
    ],
)
def test_what_cannot_work_is_refused_before_the_card_is_touched(tmp_path, options, message):
    done = card(tmp_path, *options)
    assert done.returncode == 1 and message in done.stderr and not (tmp_path / "boot/betz").exists()


def test_any_units_name_gives_a_host_name():
    assert [*map(host_name, ("default", "Zoe_1.", "x" * 64))] == [
        "betz",
        "betz-zoe-1",
        "betz-" + "x" * 58,
    ]


def test_the_unit_answers_to_its_name_once_the_network_is_up(tmp_path, needs):
    needs("ip")
    betz("deploy", "configure", "etc", "--stand-alone", "--unit=chair", cwd=tmp_path)
    files = tmp_path / "etc/betz.toml", tmp_path / "betz-chair/operator.toml"
    done = run_isolated("tests.support.local_name_session", *files)
    assert done.stdout == "chair\n", done.stderr
