"""What settles whether a device moves and whether a screen flashes. Start at `machine.py`."""
