"""Gridded data as functions, at points and over intervals: fields and occupancy maps."""
