"""Close corners by CP-SAT, and improve the front by it where no proof is in reach."""
