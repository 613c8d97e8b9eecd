"""The `Algorithm` interface, the one `init` and `step`, and the algorithms."""
