"""Figures of problems, results and rollouts."""
