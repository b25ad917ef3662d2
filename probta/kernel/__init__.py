"""The checker. It imports nothing from the rest of ProbTA, and all that it reads is plain data."""
