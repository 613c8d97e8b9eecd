"""What every algorithm stands on: its interface, its state, and the one `init` and `step`."""
