"""Signal Temporal Logic: formula tree, parser, monitor and modes."""
