"""Whether the unit's own status comes back from the broker."""

from types import SimpleNamespace

from betz.firmware_bridge.devices.mqtt import Broker, Connection
from betz.service.transport import echo
from betz.service.transport.embedded_broker import embedded_broker


def test_a_slow_start_is_not_blamed_on_the_login(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(echo, "time", SimpleNamespace(monotonic=lambda: clock.now))
    with embedded_broker() as url, Connection(Broker(url), {}) as connection:
        watch = echo.EchoWatch("chair", "boot", connection)
        clock.now = 30.0
        assert watch.problem() is None

        clock.now = 35.0
        assert "Use the login unit-chair" in watch.problem()
