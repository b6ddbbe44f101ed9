"""Solves the game on a grid, and builds cells from its values. Start at `engine`."""
