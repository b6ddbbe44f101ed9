"""Chooses the sample instants, controls and disturbances that make a problem finite."""
