"""The kinds of genome, each with its sampling and variation."""
