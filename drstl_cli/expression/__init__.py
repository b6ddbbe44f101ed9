"""Arithmetic: tree, parser and evaluation."""
