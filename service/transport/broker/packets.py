"""MQTT 3.1.1's packets, as bytes. Whatever is malformed raises `ValueError`."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple


class Kind(IntEnum):
    """The upper half of a packet's first byte."""

    CONNECT = 1
    CONNACK = 2
    PUBLISH = 3
    PUBACK = 4
    PUBREC = 5
    PUBREL = 6
    PUBCOMP = 7
    SUBSCRIBE = 8
    SUBACK = 9
    UNSUBSCRIBE = 10
    UNSUBACK = 11
    PINGREQ = 12
    PINGRESP = 13
    DISCONNECT = 14


ACCEPTED, WRONG_VERSION, UNAVAILABLE, NOT_AUTHORISED = 0, 1, 3, 5  # CONNACK's codes
_HAS_USER, _HAS_PASSWORD, _WILL_RETAINED, _HAS_WILL = 0x80, 0x40, 0x20, 0x04
_MOST_LENGTH_BYTES = 4
_LONGEST_TOPIC, _MOST_LEVELS = 512, 16


def is_short(topic: str) -> bool:
    """Whether a topic or a filter is one that can be matched quickly."""
    return 0 < len(topic) <= _LONGEST_TOPIC and topic.count("/") < _MOST_LEVELS


class Message(NamedTuple):
    """What is published."""

    topic: str
    payload: bytes
    retain: bool


class Hello(NamedTuple):
    """What a CONNECT says. `keepalive` is in seconds, and 0 is none."""

    keepalive: int
    client_id: str
    will: Message | None
    user: str
    password: bytes


class Fields:
    """Reads a packet's body from the front."""

    def __init__(self, body: bytes) -> None:
        self._body, self._at = body, 0

    @property
    def ended(self) -> bool:
        """Whether all of it has been read."""
        return self._at == len(self._body)

    def take(self, n: int) -> bytes:
        """The next `n` bytes."""
        if self._at + n > len(self._body):
            raise ValueError("the packet is too short")
        self._at += n
        return self._body[self._at - n : self._at]

    def rest(self) -> bytes:
        """All that is left."""
        return self.take(len(self._body) - self._at)

    def counted(self) -> bytes:
        """Bytes that follow their own length."""
        return self.take(int.from_bytes(self.take(2), "big"))

    def text(self) -> str:
        """Counted UTF-8."""
        return self.counted().decode()

    def topic(self) -> str:
        """A topic to publish on, which has no wildcard."""
        topic = self.text()
        if not is_short(topic) or any(sign in topic for sign in "#+\0"):
            raise ValueError("that is no topic")
        return topic

    def hello(self) -> Hello | None:
        """A CONNECT's body, or None for another version of MQTT."""
        if (self.text(), self.take(1)) != ("MQTT", b"\x04"):
            return None
        flags, keepalive = self.take(1)[0], int.from_bytes(self.take(2), "big")
        client_id, will = self.text(), None
        if flags & _HAS_WILL:
            will = Message(self.topic(), self.counted(), bool(flags & _WILL_RETAINED))
        user = self.text() if flags & _HAS_USER else ""
        password = self.counted() if flags & _HAS_PASSWORD else b""
        return Hello(keepalive, client_id, will, user, password)


def body_span(buffer: bytearray) -> tuple[int, int] | None:
    """Where the first packet's body starts and ends, once its header is whole."""
    length = 0
    for n, byte in enumerate(buffer[1 : 1 + _MOST_LENGTH_BYTES]):
        length |= (byte & 0x7F) << 7 * n
        if byte < 0x80:
            return n + 2, n + 2 + length
    if len(buffer) > _MOST_LENGTH_BYTES:
        raise ValueError("the length never ends")
    return None


def packet(kind: Kind, body: bytes = b"", flags: int = 0) -> bytes:
    """A body behind its header."""
    header, length = bytearray([kind << 4 | flags]), len(body)
    while length >= 0x80:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*header, length]) + body


def publish(topic: str, payload: bytes, *, retained: bool = False) -> bytes:
    """A PUBLISH at QoS 0."""
    name = topic.encode()
    return packet(Kind.PUBLISH, len(name).to_bytes(2, "big") + name + payload, int(retained))
