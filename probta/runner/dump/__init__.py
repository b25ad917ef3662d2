"""`--dump`: the MDPs and SMT queries of a run, in formats that other tools read."""
