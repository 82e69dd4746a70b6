"""Runs inside the emulated machine: a shell command for each line on its virtual serial port."""

import json
import subprocess
import time
from pathlib import Path

with Path("/dev/virtio-ports/agent").open("r+b", buffering=0) as port:
    heard = b""
    while True:
        if not (more := port.read(65_536)):
            time.sleep(0.2)
        *lines, heard = (heard + more).split(b"\n")
        for line in lines:
            done = subprocess.run(json.loads(line), shell=True, capture_output=True, check=False)
            said = (done.stdout + done.stderr).decode(errors="replace")
            answer = json.dumps([done.returncode, said]).encode() + b"\n"
            while answer:
                answer = answer[port.write(answer) :]
