"""The multiobjective multidimensional knapsack."""
