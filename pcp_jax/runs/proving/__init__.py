"""The proof's host loop, and `auto`. JAX is imported only if `auto` turns to evolution."""
