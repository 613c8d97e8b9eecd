"""Problems over all spaces, on which the default algorithms are chosen and set beside pymoo."""
