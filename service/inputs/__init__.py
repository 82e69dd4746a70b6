"""The ways in which a wearer can give commands: one module each, and their catalogue."""
