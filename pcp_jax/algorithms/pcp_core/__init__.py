"""Core search: PCPMOEA with the knapsack's own seeding and variation."""
