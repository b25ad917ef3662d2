"""Running techniques on a problem: options, worker processes, the schedule, limits and results."""
