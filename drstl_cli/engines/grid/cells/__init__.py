"""Builds the controller's cells from a value function. It is fast and untrusted: see `checker`."""
