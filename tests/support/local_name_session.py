"""In a network namespace: a stand-alone unit is asked for by name, as an ESP32 asks."""

import socket
import subprocess
import sys

from betz.firmware_bridge.devices import fleet
from betz.service import load_config, running
from tests.support import until
from tests.support.isolated import bring_up_loopback

QUESTION = b"\0\7\0\0\0\1" + bytes(6) + b"\x0abetz-chair\x05local\0\0\1\0\1"


def answers_with(address):
    with socket.socket(type=socket.SOCK_DGRAM) as asker:
        asker.settimeout(1.1)
        asker.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
        asker.sendto(QUESTION, ("224.0.0.251", 5353))
        try:
            return socket.inet_aton(address) in asker.recv(999)
        except TimeoutError:
            return False


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


if __name__ == "__main__":
    bring_up_loopback()
    with running(load_config(sys.argv[1])):
        ip("link add air0 type veth peer name air1")  # after the start, as Wi-Fi comes up
        for words in ("address add 192.0.2.7/24 dev air0", "link set air1 up", "link set air0 up"):
            ip(words)
        until(lambda: answers_with("192.0.2.7"))
        operator = load_config(sys.argv[2], broker={"url": "mqtt://192.0.2.7:1883"})
        print(*fleet(operator.broker.broker()))
