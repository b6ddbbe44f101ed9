"""Signal Temporal Logic: formula tree, parser, robustness monitor and automaton."""
