"""The service's own broker, against paho, Mosquitto's clients, and raw bytes."""

import socket
import subprocess
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from betz.firmware_bridge.devices.mqtt import Broker, Connection
from betz.service.transport import embedded_broker
from betz.service.transport.broker.access import DEVICE, UNIT, Account
from betz.service.transport.broker.packets import Kind, packet
from tests.support import process, until

ACCOUNTS = {"unit": Account("u", UNIT.under("a")), "device": Account("d", DEVICE.under("a"))}
WELCOME, REFUSAL = b"\x20\x02\x00\x00", b"\x20\x02\x00\x05"


@pytest.fixture(scope="module")
def port():
    with embedded_broker._serving("127.0.0.1", port := embedded_broker.free_port(0), ACCOUNTS):
        yield port


@pytest.fixture
def unit(port, monkeypatch):
    """The unit's connection, and the payloads that it hears."""
    monkeypatch.setenv("BETZ_MQTT_PASSWORD", "u")
    heard = []
    with Connection(
        Broker(f"mqtt://unit@127.0.0.1:{port}"), {"#": lambda m: heard.append(m.payload)}
    ) as own:
        yield own.client, heard


def connect(port, user, password, *, name="x", will=None, keepalive=0):
    texts = (name, *(will or ()), user, password)
    body = b"\0\4MQTT\4" + bytes([0xC6 if will else 0xC2, 0, keepalive])
    body += b"".join(len(text).to_bytes(2, "big") + text.encode() for text in texts)
    (raw := socket.create_connection(("127.0.0.1", port), 10)).sendall(packet(Kind.CONNECT, body))
    return raw, raw.recv(4)


def test_a_wrong_password_ends_nobodys_session_and_a_right_one_replaces_its_own(port):
    first, answer = connect(port, "device", "d")
    assert answer == WELCOME and connect(port, "device", "wrong")[1] == REFUSAL
    first.sendall(packet(Kind.PINGREQ))
    assert first.recv(2) == packet(Kind.PINGRESP)
    assert connect(port, "device", "d")[1] == WELCOME and first.recv(1) == b""


def test_wills_and_retained_messages_obey_the_access_list(port, unit):
    client, heard = unit
    client.publish("betz/a/status", "kept", retain=True, qos=1).wait_for_publish()
    for will in (("betz/a/control", "arm"), ("betz/a/estop", "estop")):
        raw, _ = connect(port, "device", "d", will=will)
        raw.sendall(packet(Kind.SUBSCRIBE, b"\0\1\0\1#\0", 2) + packet(Kind.PINGREQ))
        time.sleep(0.2)
        assert raw.recv(99) == packet(Kind.SUBACK, b"\0\1\0") + packet(Kind.PINGRESP)
        raw.close()
    until(lambda: b"estop" in heard)
    assert heard == [b"kept", b"estop"]
    client.publish("betz/a/status", "", retain=True, qos=1).wait_for_publish()


def test_a_silent_client_is_dropped_and_its_will_sent(port, unit):
    raw, _ = connect(port, "device", "d", will=("betz/a/device", "gone"), keepalive=1)
    until(lambda: b"gone" in unit[1])
    raw.close()


def test_a_client_that_never_reads_holds_up_no_other(port, unit):
    client, heard = unit
    raw, _ = connect(port, "device", "d")
    raw.sendall(packet(Kind.SUBSCRIBE, b"\0\1\0\1#\0", 2))
    for _ in range(200):
        client.publish("betz/a/command", bytes(2**17), qos=1).wait_for_publish()
    until(lambda: len(heard) == 200)
    raw.close()


@given(logged_in=st.booleans(), junk=st.binary(min_size=1, max_size=40))
def test_no_bytes_end_the_broker(port, logged_in, junk):
    raw = (
        connect(port, "device", "d")[0]
        if logged_in
        else socket.create_connection(("127.0.0.1", port))
    )
    with raw:
        raw.sendall(junk)
    assert connect(port, "unit", "u")[1] == WELCOME


@pytest.mark.parametrize("qos", "012")
def test_mosquittos_own_clients_are_served(needs, port, qos):
    common = ["-h", "127.0.0.1", "-p", str(port), "-q", qos, "-t"]
    listen = [needs("mosquitto_sub"), *common, "betz/+/#", "-u", "device", "-P", "d", "-C", "1"]
    say = ["mosquitto_pub", *common, "betz/a/command", "-u", "unit", "-P", "u", "-m", "é" * 300]
    with process(*listen, stdout=subprocess.PIPE, text=True) as listener:
        until(lambda: subprocess.run(say, check=True) and listener.poll() is not None, every=0.1)
        assert listener.stdout.read() == "é" * 300 + "\n"


def test_all_that_a_client_can_send_is_bounded(port, unit):
    client, heard = unit
    for kind, size in ((Kind.SUBSCRIBE, 2**13), (Kind.PUBLISH, 2**18)):
        raw, _ = connect(port, "device", "d")
        raw.sendall(packet(kind, bytes(size), 2 if kind == Kind.SUBSCRIBE else 0)[:100])
        assert raw.recv(1) == b""  # from its header alone
    raw, _ = connect(port, "device", "d")
    filters = [b"/" * 20, b"x" * 513, *(b"%d" % n for n in range(65))]
    listed = b"".join(len(own).to_bytes(2, "big") + own + b"\0" for own in filters)
    raw.sendall(packet(Kind.SUBSCRIBE, b"\0\1" + listed, 2))
    assert raw.recv(100)[4:] == b"\x80\x80" + bytes(64) + b"\x80"
    crowd = [connect(port, "device", "d", name=str(n)) for n in range(25)]
    assert crowd[-1][1] == b"\x20\x02\x00\x03" and connect(port, "unit", "u")[1] == WELCOME
    client.publish("betz/a/status", "still here")
    until(lambda: b"still here" in heard)
    for own, _ in crowd:
        own.close()
