"""Runs inside the emulated machine, behind its second radio: `tablet.py AUTHORITY TOKEN`."""

import http.client
import socket
import ssl
import sys

from zeroconf import Zeroconf

with Zeroconf() as names:
    kind = "_mqtt._tcp.local."
    found = names.get_service_info(kind, f"betz-lab.{kind}", 60_000)
assert found.server == "betz-lab.local." and "10.42.0.1" in found.parsed_addresses(), found
console = http.client.HTTPConnection("betz-lab.local", 8751)
trusting = ssl.create_default_context(cadata=sys.argv[1])
plain = socket.create_connection(("10.42.0.1", 8751), 120)
console.sock = trusting.wrap_socket(plain, server_hostname="betz-lab.local")
console.request("GET", "/", headers={"Authorization": f"Bearer {sys.argv[2]}"})
assert b"betz console" in console.getresponse().read()
