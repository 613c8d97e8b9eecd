"""Other solvers, set up as well as they fairly can be."""
