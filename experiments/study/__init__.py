"""Instances × methods × seeds from a TOML file, with tables and figures."""
