"""What was chosen at the console: the board, its electrodes, and how its wearer drives."""
