"""What is done with a front: indicators, choices, plots and the report."""
