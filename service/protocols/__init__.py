"""What a person is asked to do in a recording, as pure state machines on signal time."""
