"""The model of a multiobjective multidimensional knapsack. Imports no JAX."""
