"""The knapsack as arrays: the only part of the JAX wing that reads the model."""
