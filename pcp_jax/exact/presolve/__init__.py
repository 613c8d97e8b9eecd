"""From the model to a smaller 0/1 program with the same front."""
