"""The search region: the front so far, its open corners, and what can be said of it."""
