"""The host loop of an evolutionary run."""
