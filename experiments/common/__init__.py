"""What the benchmark and the study share: instances, standard problems and tables."""
