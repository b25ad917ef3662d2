"""What the bounders `symbolic` and `refine` share: P \\ Q as an MDP, and the search over cells."""
