"""From decisions and presses to motion. Each scheme is a pure state machine on signal time."""
