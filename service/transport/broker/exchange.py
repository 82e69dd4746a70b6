"""Clients, their subscriptions, and the messages that pass between them.

Every session is clean and every delivery is at QoS 0, so that no command is ever kept for later.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import Iterable, Mapping
from typing import Any

from paho.mqtt.matcher import MQTTMatcher

from betz.service.transport.broker import packets
from betz.service.transport.broker.access import Account, Role, role_of
from betz.service.transport.broker.packets import Fields, Kind, Message

_LOGIN_SECONDS = 5.0
_MOST_BYTES_OF_A_REQUEST = 2**13  # any packet but a message, and any before the login
MOST_PACKET_BYTES = 2**22
MOST_GUARDED_PACKET_BYTES = (
    2**18
)  # with logins, and so on a network. A model comes in halves of it.
_MOST_RETAINED_BYTES = 2**23
MOST_CLIENTS = 128
_MOST_CLIENTS_OF_A_LOGIN = 20
# A client is served for one turn, and then the others are. With logins it then waits a while too.
_TURN, _WAIT = 0.002, 0.02  # seconds
_MOST_UNSENT_BYTES = 2**23  # a client that is further behind is dropped
_MOST_STRANGERS = 64  # connections that have not logged in; the oldest makes room
_MOST_FILTERS, _MOST_TOPICS = 64, 256  # of one client; retained, or with known readers
_REFUSED = 0x80


def _matcher_of(filters: Iterable[str]) -> MQTTMatcher:
    matcher = MQTTMatcher()
    for own in filters:
        matcher[own] = True
    return matcher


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
        elif retain and self._has_room_for(topic, payload):
            self.retained[topic] = payload
        if topic not in self._readers:
            if len(self._readers) >= _MOST_TOPICS:
                self.forget_readers()
            self._readers[topic] = [client for client in self.clients if client.reads(topic)]
        content = packets.publish(topic, payload)
        for client in self._readers[topic]:
            client.write(content)

    def _has_room_for(self, topic: str, payload: bytes) -> bool:
        others = [len(kept) for name, kept in self.retained.items() if name != topic]
        return len(others) < _MOST_TOPICS and sum(others) + len(payload) <= _MOST_RETAINED_BYTES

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
        self._matcher = _matcher_of(())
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
        self._take_a_turn()

    def _take_a_turn(self) -> None:
        began = time.monotonic()
        try:
            while not self._transport.is_closing() and self._handle_a_packet():
                if time.monotonic() - began > _TURN:
                    self._transport.pause_reading()
                    wait = 0 if self._exchange.accounts is None else _WAIT
                    asyncio.get_running_loop().call_later(wait, self._take_a_turn)
                    return
        except ValueError:
            self.drop()
        self._transport.resume_reading()

    def _handle_a_packet(self) -> bool:
        """Returns whether there was a whole one."""
        if not (span := packets.body_span(self._buffer)):
            return False
        (start, end), first = span, self._buffer[0]
        most = MOST_PACKET_BYTES if self._exchange.accounts is None else MOST_GUARDED_PACKET_BYTES
        if end > (most if self._role and first >> 4 == Kind.PUBLISH else _MOST_BYTES_OF_A_REQUEST):
            raise ValueError("the packet is too large")
        if end > len(self._buffer):
            return False
        body = bytes(self._buffer[start:end])
        del self._buffer[:end]
        self.heard_at = time.monotonic()
        self._handle(first >> 4, first & 0x0F, Fields(body))
        return True

    def reads(self, topic: str) -> bool:
        """Whether it has subscribed to the topic, and may read it."""
        subscribed = any(self._matcher.iter_match(topic))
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
        if self._is_crowded_by(hello.user):
            self.write(packets.packet(Kind.CONNACK, bytes([0, packets.UNAVAILABLE])))
            self._transport.close()
            return
        self._role, self._name, self._will = role, name, hello.will
        self.patience = 1.5 * hello.keepalive or float("inf")
        self.write(packets.packet(Kind.CONNACK, bytes([0, packets.ACCEPTED])))

    def _is_crowded_by(self, user: str) -> bool:
        """With logins each has its own share, so that no device can keep the unit out."""
        users = [own._name[0] for own in self._exchange.clients if own._name]
        if self._exchange.accounts is None:
            return len(users) >= MOST_CLIENTS
        return users.count(user) >= _MOST_CLIENTS_OF_A_LOGIN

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
            fits = packets.is_short(wanted) and len(self._filters) < _MOST_FILTERS
            codes.append(0 if fits else _REFUSED)
            if fits:
                self._filters.add(wanted)
                added.append(wanted)
        self._matcher = _matcher_of(self._filters)
        self._exchange.forget_readers()
        self.write(packets.packet(Kind.SUBACK, number + codes))
        matcher = _matcher_of(added)
        for topic, payload in self._exchange.retained.items():
            if any(matcher.iter_match(topic)) and self.reads(topic):
                self.write(packets.publish(topic, payload, retained=True))

    def _unsubscribe(self, fields: Fields) -> None:
        number = fields.take(2)
        while not fields.ended:
            self._filters.discard(fields.text())
        self._matcher = _matcher_of(self._filters)
        self._exchange.forget_readers()
        self.write(packets.packet(Kind.UNSUBACK, number))
