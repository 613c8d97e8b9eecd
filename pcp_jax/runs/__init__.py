"""Whole runs: `solve`, ask/tell and the output folder."""
