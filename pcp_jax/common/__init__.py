"""Errors, atomic files, numbers, direction lattices and volumes. Imports no JAX."""
