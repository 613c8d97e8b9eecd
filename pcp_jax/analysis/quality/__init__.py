"""Quality indicators, and the comparison of several fronts by them."""
