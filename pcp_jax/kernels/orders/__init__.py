"""Dominance, ranks and selection within a population."""
