"""Ask and tell: searches whose objectives are computed outside JAX."""
