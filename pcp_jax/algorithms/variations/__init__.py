"""The ways in which a worker makes children."""
