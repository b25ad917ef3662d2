"""The proof rule, the CEGAR loops and the default schedule, written against the interfaces alone."""
