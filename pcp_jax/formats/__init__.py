"""Readers of benchmark files and of tables."""
