"""Families of problems that each have a rival of their own."""
