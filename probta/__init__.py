"""ProbTA proves or refutes bounds on the violation probability of probabilistic programs."""
