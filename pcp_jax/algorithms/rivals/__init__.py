"""The four rivals of the paper's study."""
