"""Bounders: each proposes evidence for a bound, which the checker then judges."""
