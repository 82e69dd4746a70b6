import resource
from types import SimpleNamespace

import pytest

from betz.service.safety.interlock import Interlock

NOW = 10_000


def interlock(folder, armed=False):
    return Interlock(folder, "boot1", lambda: NOW, armed=armed)


def fresh(action, **changes):
    return {"action": action, "boot": "boot1", "sent_ms": NOW - 100, **changes}


@pytest.mark.parametrize(
    "changes",
    [
        {"boot": "boot0"},
        {"sent_ms": NOW - 3001},
        {"sent_ms": NOW + 1},
        {"sent_ms": "9999"},
        {"sent_ms": None},
    ],
)
def test_a_stale_arm_is_refused(tmp_path, changes):
    lock = interlock(tmp_path)
    assert lock.request(fresh("arm", **changes)) and lock.request(fresh("arm"), retained=True)
    assert lock.reason == "disarmed"
    assert lock.request(fresh("arm")) is lock.reason is None


def test_an_arm_from_before_the_last_stop_is_refused(tmp_path):
    lock = interlock(tmp_path, armed=True)
    lock.disarm()
    assert lock.request(fresh("arm")) and lock.reason == "disarmed"


@pytest.mark.parametrize("payload", [b"estop", b"estop\n", b'{"action": "estop"}'])
def test_any_form_of_emergency_stop_latches(tmp_path, payload):
    lock = interlock(tmp_path, armed=True)
    lock.receive(SimpleNamespace(payload=payload, retain=True))
    lock.disarm()
    assert lock.reason == interlock(tmp_path, armed=True).reason == "estop"


def test_a_damaged_latch_is_a_latched_one_and_can_be_cleared(tmp_path):
    (tmp_path / "estop.json").write_bytes(b"\0" * 99)
    lock = interlock(tmp_path, armed=True)
    assert lock.reason == "estop"
    lock.request(fresh("clear"))
    assert (lock.reason, interlock(tmp_path, armed=True).reason) == ("disarmed", None)


def test_latching_needs_no_new_space(tmp_path):
    lock, before = interlock(tmp_path, armed=True), (tmp_path / "estop.json").stat()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (before.st_size, limits[1]))
    try:
        lock.estop()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (tmp_path / "estop.json").stat().st_ino == before.st_ino
    assert interlock(tmp_path).reason == "estop"
