"""SMT backends."""
