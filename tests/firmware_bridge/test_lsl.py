"""`--board lsl`, against a real outlet."""

import json

from betz.recordings.channels import MOTOR_CHANNELS
from tests.support.isolated import run_isolated


def test_a_stream_drives_a_device_stops_it_and_comes_back(files, tmp_path):
    done = run_isolated("tests.support.lsl_session", files / "motor.betz", tmp_path)
    assert done.returncode == 0, done.stderr[-2000:]
    found = json.loads(done.stdout.splitlines()[-1])
    assert "0 LSL streams hat (on offer: cap, cues)" in found["no such stream"]
    assert found["channels"] == list(MOTOR_CHANNELS) and "go" in found["labels"]
