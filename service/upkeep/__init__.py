"""Looking after a unit: what happened, its health, backups and updates."""
