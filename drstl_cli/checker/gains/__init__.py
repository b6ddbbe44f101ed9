"""The checker of gain schedules, which follows a tube of zonotopes. Start at `tube.check`."""
