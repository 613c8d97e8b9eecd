"""`pcp-adaptive`: teams of workers that take turns, by what each has gained."""
