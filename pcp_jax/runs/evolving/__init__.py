"""The step's host loop: compiling, devices, checkpoints, seeding and ask/tell."""
