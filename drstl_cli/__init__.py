"""Maximal disturbance bounds and controllers for Signal Temporal Logic missions."""
