"""From a table of items and a user's rules to the model, whatever held the table. No JAX."""
