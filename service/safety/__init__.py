"""What has the last word on motion: the interlock, and one service to a unit."""
