"""What a run can be asked for by name. The command line lists them before it imports NumPy."""

ENGINES = ("auto", "exact")
EVOLUTIONARY = ("pcp-core", "pcp", "nsga2", "nsga3", "spea2", "moead", "mofpa")
