"""Child processes that can be paused, measured and killed, for the runner and for backends."""
