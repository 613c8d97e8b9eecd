"""PCPMOEA: the worker (Algorithm 1), the partition (2) and the master (3)."""
