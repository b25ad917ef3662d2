"""Concrete states as predicates: what the bounders `values` and `likely` share."""
