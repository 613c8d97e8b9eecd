"""Many variables, networks, noise and hard landscapes, each beside what a user would write."""
