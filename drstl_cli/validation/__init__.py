"""Adversaries, closed-loop rollouts and validation."""
