"""Turns the YAML of a problem file into a `Problem`. Start at `load.load_problem`."""
