"""Readers of the data files that a problem names. Each raises DataError, and no other."""
