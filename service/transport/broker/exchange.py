"""Clients, their subscriptions, and the messages that pass between them.

Every session is clean and every delivery is at QoS 0, so that no command is ever kept for later.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import Mapping
from typing import Any

from paho.mqtt.client import topic_matches_sub

from betz.service.transport.broker import packets
from betz.service.transport.broker.access import Account, Role, role_of
from betz.service.transport.broker.packets import Fields, Kind, Message

_LOGIN_SECONDS, _MOST_BYTES_BEFORE_LOGIN = 5.0, 2**13
MOST_PACKET_BYTES = 2**22
_MOST_UNSENT_BYTES = 2**23  # a client that is further behind is dropped
_MOST_STRANGERS = 64  # connections that have not logged in; the oldest makes room
_MOST_FILTERS, _MOST_TOPICS = 256, 1024  # of one client; retained, or with known readers
_REFUSED = 0x80


class Exchange:
    """What the clients of one broker share. It lives on one asyncio loop."""

    def __init__(self, accounts: Mapping[str, Account] | None) -> None:
        self.accounts = accounts
        self.clients: list[Client] = []
        self.retained: dict[str, bytes] = {}
        self._readers: dict[str, list[Client]] = {}

    def send(self, message: Message) -> None:
        """Pass a message to each subscriber that may read it."""
        topic, payload, retain = message
        if retain and not payload:
            self.retained.pop(topic, None)
        elif retain and (topic in self.retained or len(self.retained) < _MOST_TOPICS):
            self.retained[topic] = payload
        if topic not in self._readers:
            if len(self._readers) >= _MOST_TOPICS:
                self.forget_readers()
            self._readers[topic] = [client for client in self.clients if client.reads(topic)]
        content = packets.publish(topic, payload)
        for client in self._readers[topic]:
            client.write(content)

    def forget_readers(self) -> None:
        """Call this when a subscription has come or gone."""
        self._readers = {}

    async def drop_the_silent(self) -> None:
        """For ever: end connections that have outstayed their keepalive."""
        while True:
            await asyncio.sleep(1)
            for client in self.clients:
                if time.monotonic() - client.heard_at > client.patience:
                    client.drop()


class Client(asyncio.Protocol):
    """One connection. It changes nothing for any other until it has logged in."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self._buffer = exchange, bytearray()
        self.heard_at, self.patience = time.monotonic(), _LOGIN_SECONDS
        self._role: Role | None = None
        self._name: tuple[str, str] | None = None  # its user and its own id
        self._will: Message | None = None
        self._filters: set[str] = set()
        self._writable: set[str] = set()

    def connection_made(self, transport: Any) -> None:
        """Join the exchange, as a stranger."""
        self._transport: asyncio.Transport = transport
        strangers = [client for client in self._exchange.clients if client._role is None]
        for client in strangers[: max(len(strangers) + 1 - _MOST_STRANGERS, 0)]:
            client.drop()
        self._exchange.clients.append(self)

    def connection_lost(self, _: Exception | None) -> None:
        """Leave, and have the will published if it was no orderly end."""
        self._exchange.clients.remove(self)
        self._exchange.forget_readers()
        self._publish_will()

    def data_received(self, data: bytes) -> None:
        """Act on each whole packet. A malformed one ends the connection."""
        self._buffer += data
        try:
            while not self._transport.is_closing() and (span := packets.body_span(self._buffer)):
                start, end = span
                if end > (MOST_PACKET_BYTES if self._role else _MOST_BYTES_BEFORE_LOGIN):
                    raise ValueError("the packet is too large")
                if end > len(self._buffer):
                    return
                first, body = self._buffer[0], bytes(self._buffer[start:end])
                del self._buffer[:end]
                self.heard_at = time.monotonic()
                self._handle(first >> 4, first & 0x0F, Fields(body))
        except ValueError:
            self.drop()

    def reads(self, topic: str) -> bool:
        """Whether it has subscribed to the topic, and may read it."""
        subscribed = any(topic_matches_sub(own, topic) for own in self._filters)
        return subscribed and self._role is not None and self._role.may_read(topic)

    def write(self, content: bytes) -> None:
        """Send without waiting, so that a slow client holds up no other."""
        if self._transport.get_write_buffer_size() > _MOST_UNSENT_BYTES:
            self.drop()
        elif not self._transport.is_closing():
            self._transport.write(content)

    def drop(self) -> None:
        """End the connection at once."""
        self._transport.abort()

    def _handle(self, kind: int, flags: int, fields: Fields) -> None:
        if (kind == Kind.CONNECT) != (self._role is None):
            raise ValueError("CONNECT comes first, and only once")
        if kind == Kind.CONNECT:
            self._log_in(fields)
        elif kind == Kind.PUBLISH:
            self._take_message(flags, fields)
        elif kind == Kind.PUBREL:
            self.write(packets.packet(Kind.PUBCOMP, fields.take(2)))
        elif kind == Kind.SUBSCRIBE:
            self._subscribe(fields)
        elif kind == Kind.UNSUBSCRIBE:
            self._unsubscribe(fields)
        elif kind == Kind.PINGREQ:
            self.write(packets.packet(Kind.PINGRESP))
        elif kind == Kind.DISCONNECT:
            self._will = None
            self._transport.close()
        else:
            raise ValueError("no client sends that")

    def _log_in(self, fields: Fields) -> None:
        hello = fields.hello()
        role = hello and role_of(self._exchange.accounts, hello.user, hello.password)
        if hello is None or role is None:
            code = packets.NOT_AUTHORISED if hello else packets.WRONG_VERSION
            self.write(packets.packet(Kind.CONNACK, bytes([0, code])))
            self._transport.close()
            return
        name = hello.user, hello.client_id
        for earlier in self._exchange.clients:
            if hello.client_id and earlier._name == name:
                earlier._publish_will()  # now, or it would follow what the new connection says
                earlier.drop()
        self._role, self._name, self._will = role, name, hello.will
        self.patience = 1.5 * hello.keepalive or float("inf")
        self.write(packets.packet(Kind.CONNACK, bytes([0, packets.ACCEPTED])))

    def _take_message(self, flags: int, fields: Fields) -> None:
        topic, qos = fields.topic(), flags >> 1 & 3
        number = fields.take(2) if qos else b""
        self._publish(Message(topic, fields.rest(), bool(flags & 1)))
        if qos:
            self.write(packets.packet(Kind.PUBACK if qos == 1 else Kind.PUBREC, number))

    def _publish(self, message: Message) -> None:
        """MQTT 3.1.1 has no way to refuse, so what may not be published is dropped."""
        if message.topic not in self._writable:
            if not (self._role and self._role.may_write(message.topic)):
                return
            if len(self._writable) < _MOST_FILTERS:
                self._writable.add(message.topic)
        self._exchange.send(message)

    def _publish_will(self) -> None:
        will, self._will = self._will, None
        if will:
            self._publish(will)

    def _subscribe(self, fields: Fields) -> None:
        number, codes, added = fields.take(2), bytearray(), []
        while not fields.ended:
            wanted, _qos = fields.text(), fields.take(1)
            fits = bool(wanted) and len(self._filters) < _MOST_FILTERS
            codes.append(0 if fits else _REFUSED)
            if fits:
                self._filters.add(wanted)
                added.append(wanted)
        self._exchange.forget_readers()
        self.write(packets.packet(Kind.SUBACK, number + codes))
        for topic, payload in self._exchange.retained.items():
            if self.reads(topic) and any(topic_matches_sub(own, topic) for own in added):
                self.write(packets.publish(topic, payload, retained=True))

    def _unsubscribe(self, fields: Fields) -> None:
        number = fields.take(2)
        while not fields.ended:
            self._filters.discard(fields.text())
        self._exchange.forget_readers()
        self.write(packets.packet(Kind.UNSUBACK, number))
