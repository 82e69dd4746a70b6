"""A unit's life on a whole emulated machine, with power cuts: `make verify-machine`.

Its arguments are the stock root, a folder to work in, and the parts to run, if not all.
"""

import hashlib
import io
import json
import shlex
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

from betz.core.errors import BetzError
from betz.deploy import networks
from betz.firmware_bridge.devices.mqtt import Broker
from betz.firmware_bridge.devices.operator import control
from betz.firmware_bridge.devices.statuses import Statuses
from betz.models import train
from betz.recordings import read_recording, simulate_imagery
from betz.service.remote.workstation import push
from tests.appliance import updates
from tests.appliance.qemu import Machine, make_image, patiently, run
from tests.support import BETZ, ROOT

NEXT = "99.0"
STAGES = ("Installing the libraries", "Installing Mosquitto", "Compiling", "betz is installed")
# The stage, and the seconds into it.
INSTALL_CUTS = [(0, 0), (0, 10), (0, 45), (1, 2), (1, 12), (2, 0), (2, 20)]
UPDATE_CUTS = ("Installing the libraries", "Watching")
LONG = 3600
BEGAN = time.monotonic()


def tell(text):
    print(f"{(time.monotonic() - BEGAN) / 60:5.1f} min  {text}", flush=True)


def model(seed):
    return train([simulate_imagery(12, seed=seed + n) for n in range(2)], recipe="csp-svm")


def prepare(stock, work):
    key, wheels = work / "signing.key", work / "wheels"
    run(*BETZ, "keygen", "--out", key)
    run(*BETZ, "deploy", "wheelhouse", wheels, "--python", "3.11")
    model(0).save(work / "m.betz")
    make_image(stock, work / "stock.img")
    options = {"--out": work / "disk.img", "--wheelhouse": wheels, "--python": "3.11"}
    options |= {"--unit": "lab", "--board": "simulated", "--model": work / "m.betz"}
    options |= {"--kit": work / "kit", "--trusted-key": key.with_suffix(".pub"), "--country": "GB"}
    flags = [part for own in options.items() for part in own]
    run(*BETZ, "deploy", "card", work / "stock.img", "--stand-alone", "--access-point", *flags)
    (work / "stock.img").unlink()
    updates.make(
        NEXT, work / "next.update", "--python", "3.11", "--key", key, "--wheelhouse", wheels
    )


class Life:
    def __init__(self, stock, work):
        self.work, self.kit = work, work / "kit"
        self.token = (self.kit / "console.token").read_text().strip()
        self.machine = Machine(stock, work / "disk.img", self.token)
        self.operator = Broker(
            f"mqtt://127.0.0.1:{self.machine.ports[1883]}",
            username="operator",
            password_file=self.kit / "operator.password",
        )
        self.n_cuts = 0

    def status(self):
        with suppress(BetzError):
            statuses = Statuses(self.operator, "lab")
            with statuses.connection:
                return statuses.wait("lab", lambda status: status.get("board", {}).get("streaming"))
        return None

    def comes_up(self):
        status = patiently(self.status, LONG, "it publishes")
        assert not status["armed"]
        return status

    def cut(self, when):
        self.machine.cut_the_power()
        self.n_cuts += 1
        tell(f"cut {self.n_cuts}: {when}")
        self.machine.boot()

    def logbook(self):
        stretches = self.machine.ask("history")["stretches"]
        return [entry for own in reversed(stretches) for entry in own["entries"]]

    def what_is_saved(self):
        """With one more wearer, whom the unit has only just called saved."""
        entries = self.logbook()
        self.machine.ask("create-profile", name=f"Wearer {self.n_cuts}")
        return self.machine.ask("profiles"), entries

    def survives(self, saved):
        status, (people, entries) = self.comes_up(), saved
        assert self.machine.ask("profiles") == people
        now = self.logbook()
        assert now[: len(entries)] == entries
        assert any("power cut" in entry["cause"] for entry in now[len(entries) :])
        return status

    def _has_reached(self, stage):
        """In this boot's try at installing."""
        time.sleep(2)
        log = "/boot/firmware/betz/install.log"
        unit = "systemctl show -P ActiveState betz-first-boot"
        state, _, said = self.machine.shell(f"{unit}; cat {log}", check=False).partition("\n")
        assert state != "failed", said
        is_trying = state == "activating" or "installed" in self.machine.shell(
            "ls /boot/firmware/betz"
        )
        return is_trying and any(own in said.rpartition(": install\n")[2] for own in STAGES[stage:])

    def install(self):
        for stage, seconds in INSTALL_CUTS:
            patiently(partial(self._has_reached, stage), LONG, STAGES[stage])
            time.sleep(seconds)
            status = self.status() if stage > 1 and seconds else None
            assert not (status and status["armed"])
            self.cut(f"{seconds} s after “{STAGES[stage]}”")
        tidy = "test ! -e /boot/firmware/betz/etc && ! systemctl -q is-enabled betz-first-boot; echo $?"
        patiently(lambda: time.sleep(5) or self.machine.shell(tidy) == "0\n", LONG, "it tidies up")
        status = self.comes_up()
        assert "/usr/sbin/mosquitto" in self.machine.shell("systemctl status betz-broker")
        assert self.machine.shell("dpkg --audit") == ""
        tell(
            f"ok: {self.machine.shell('uname -rm').strip()} installed betz {status['version']} offline"
        )

    def brokers(self):
        self.comes_up()
        login = ["-u", "device-lab", "-P", (self.kit / "device.password").read_text().strip()]
        plain = ["-p", str(self.machine.ports[1883])]
        # The name is checked from inside, in `access_point`. Here it is forwarded from loopback.
        tls = [
            "-p",
            str(self.machine.ports[8883]),
            "--cafile",
            self.kit / "authority.crt",
            "--insecure",
        ]
        for version in ("311", "5"):
            for way in (plain, tls):
                listening = [
                    "-h",
                    "127.0.0.1",
                    "-V",
                    version,
                    "-t",
                    "betz/lab/command",
                    "-C",
                    "1",
                    "-W",
                    "60",
                ]
                assert (
                    json.loads(run("mosquitto_sub", *listening, *way, *login))["command"] == "stop"
                )
        tell("ok: Mosquitto gives a device its commands, in MQTT 3.1.1 and 5, with and without TLS")

    def _give_the_spare_radio_to(self, namespace):
        shell = self.machine.shell
        self.comes_up()
        patiently(lambda: "10.42.0.1" in shell("ip address"), 300, "the access point starts")
        spare = next(own for own in ("wlan0", "wlan1") if "type AP" not in shell(f"iw {own} info"))
        shell(f"ip netns add {namespace}")
        shell(f"iw $(cat /sys/class/net/{spare}/phy80211/name) set netns name {namespace}")
        return spare

    def access_point(self):
        shell, password = self.machine.shell, (self.kit / "wifi.password").read_text().strip()
        spare = self._give_the_spare_radio_to("tablet")
        shell(f"wpa_passphrase betz-lab {password} >/tmp/tablet.conf")
        inside = "ip netns exec tablet"
        shell(f"{inside} wpa_supplicant -B -i {spare} -c /tmp/tablet.conf >/dev/null 2>&1")
        patiently(lambda: "SSID: betz-lab" in shell(f"{inside} iw {spare} link"), 300, "it joins")
        shell(f"{inside} udhcpc -q -n -t 20 -i {spare}")
        script = (ROOT / "tests/appliance/tablet.py").read_text()
        arguments = shlex.join([script, (self.kit / "authority.crt").read_text(), self.token])
        shell(f"{inside} /opt/betz/current/bin/python -c {arguments}")
        tell(
            f"ok: a second radio joins its Wi-Fi, and opens HTTPS by name, in {shell('date +%Y').strip()}"
        )

    def pushes(self):
        def pushing(bundle):
            push(bundle, "lab", broker=self.operator, key=self.work / "signing.key")

        self.comes_up()
        began = time.monotonic()
        pushing(before := model(10))
        takes = time.monotonic() - began
        for n, share in enumerate((0.1, 0.9, None, None)):
            # Two cuts within a new model's first minute count against it, as is documented.
            index = "cat /var/lib/betz/models/index.json"
            patiently(
                lambda index=index: 'trial":null' in self.machine.shell(index), 300, "probation"
            )
            new, saved = model(20 + 10 * n), self.what_is_saved()
            assert control("arm", self.operator, "lab")["armed"]
            push_ = (pool := ThreadPoolExecutor(1)).submit(pushing, new)
            time.sleep(share * takes) if share else push_.result()
            is_confirmed = push_.done() and not push_.exception()
            self.cut(f"armed, {'just after' if is_confirmed else 'during'} a push")
            pool.shutdown(wait=False)
            active = self.survives(saved)["model"]["id"]
            assert active == new.id or (active == before.id and not is_confirmed)
            before = new if active == new.id else before
        tell("ok: a model that was confirmed is the one that runs")

    def _recorded(self, profile):
        """The seconds in each of a wearer's recordings."""
        seconds = {}
        with zipfile.ZipFile(io.BytesIO(self.machine.fetch(f"export/{profile}"))) as archive:
            for name in (own for own in archive.namelist() if own.endswith(".bdf")):
                (copy := self.work / "copy.bdf").write_bytes(archive.read(name))
                with suppress(BetzError):  # it has no samples yet
                    seconds[name] = read_recording(copy).duration
        return seconds

    def recordings(self):
        self.comes_up()
        profile = self.machine.ask("create-profile", name="Ann")
        self.machine.ask("black-box", on=True)
        for n, seconds in enumerate((2, 4, 7, 11, 16, 22), 1):
            saved = self.what_is_saved()
            self.machine.ask(
                "guide", profile=profile, kind="imagery", classes=["left", "right"], count=20
            )
            patiently(lambda n=n: len(self._recorded(profile)) == n, 300, "it records")
            time.sleep(seconds)
            recorded = self._recorded(profile)
            self.cut(f"{seconds} s into a recording")
            self.survives(saved)
            after = self._recorded(profile)
            assert all(after[name] >= length - 1 for name, length in recorded.items()), after
            assert len(self.machine.ask("sittings", profile=profile)) == n
            assert self.machine.ask("unit")["black_box"]["on"]
        tell("ok: each recording opens, with all but its last second")

    def _progress(self):
        said = self.machine.shell("cat /var/lib/betz-steward/progress.json")
        progress = json.loads(said)
        assert progress["state"] != "failed", progress
        time.sleep(2)
        return progress

    def update(self):
        before, content = self.comes_up(), (self.work / "next.update").read_bytes()

        def is_as_before(saved):
            status = self.survives(saved)
            assert (status["version"], status["model"]) == (before["version"], before["model"])
            assert (self.machine.ask("unit")["update"] or {}).get("state") != "running"
            assert (
                self.machine.shell(
                    "ls /var/lib/betz-steward/update /opt/betz/fallback -d 2>&1 | grep -c No"
                )
                == "2\n"
            )

        saved = self.what_is_saved()
        (pool := ThreadPoolExecutor(1)).submit(self.machine.fetch, "update", content)
        arriving = "test -s /var/lib/betz-steward/update/zip; echo $?"
        patiently(lambda: self.machine.shell(arriving) == "0\n", 600, "the update arrives")
        self.cut("while an update arrives")
        pool.shutdown(wait=False)
        is_as_before(saved)
        for stage in UPDATE_CUTS:
            saved = self.what_is_saved()
            self.machine.fetch("update", content)
            patiently(lambda stage=stage: stage in self._progress()["text"], LONG, stage)
            time.sleep(3)
            self.cut(f"in an update, at “{stage}”")
            is_as_before(saved)
        self.machine.fetch("update", content)
        patiently(lambda: self._progress()["state"] == "done", LONG, "the update ends")
        after = self.comes_up()
        assert (after["version"], after["model"]) == (NEXT, before["model"])
        tell(f"ok: updated through the console, from {before['version']} to {NEXT}")

    def power(self):
        for request in ("restart", "shut-down"):
            self.comes_up()
            self.machine.ask(request)
            self.machine.wait_until_off()
            self.machine.boot()
        self.comes_up()
        assert [e["cause"] for e in self.logbook() if e["kind"] == "started"][-2:] == ["", ""]
        tell("ok: it restarts and shuts down cleanly from the console")

    def home_wifi(self):
        """The file that `--wifi` puts on an image, in place of the access point's."""
        shell, name, password = self.machine.shell, "Zoë's Home; 2", " a \\ and a #"
        spare, inside = self._give_the_spare_radio_to("router"), "ip netns exec router"
        key = hashlib.pbkdf2_hmac("sha1", password.encode(), name.encode(), 4096, 32)
        network = f"ssid={name.encode().hex()}\npsk={key.hex()}\nmode=2\nfrequency=2437\nproto=RSN"
        self.machine.put("/tmp/router.conf", f"network={{\n{network}\nkey_mgmt=WPA-PSK\n}}\n")
        shell(f"{inside} wpa_supplicant -B -i {spare} -c /tmp/router.conf >/dev/null 2>&1")
        shell(f"{inside} ip address add 192.0.2.1/24 dev {spare}")
        shell(f"{inside} dnsmasq --port=0 --dhcp-range=192.0.2.50,192.0.2.60 >/dev/null 2>&1")
        connections = "/etc/NetworkManager/system-connections"
        self.machine.put(f"{connections}/{networks.HOME}", networks.home_network(name, password))
        shell(f"rm {connections}/{networks.ACCESS_POINT} && nmcli connection reload")
        patiently(lambda: "inet 192.0.2." in shell("ip address"), 300, "it joins")
        tell("ok: it joins a home's Wi-Fi, whose name and password are awkward")


PARTS = (
    *("install", "brokers", "access_point"),
    *("pushes", "recordings", "update", "power", "home_wifi"),
)


def main(stock, work, *parts):
    stock, work = Path(stock), Path(work)
    if not (work / "next.update").exists():
        prepare(stock, work)
    life = Life(stock, work)
    try:
        life.machine.boot()
        for part in parts or PARTS:
            getattr(life, part)()
        tell(f"ok: {life.n_cuts} power cuts")
    except BaseException:
        with suppress(Exception):
            print(life.machine.shell("journalctl -b -n 80 --no-pager", check=False))
        raise
    finally:
        life.machine.cut_the_power()


if __name__ == "__main__":
    main(*sys.argv[1:])
