"""What can be proven about a knapsack's front. Imports no JAX."""
