"""The command line: arguments and printing. JAX is imported only once a search begins."""
