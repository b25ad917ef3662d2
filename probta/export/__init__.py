"""Writes a finite problem as a PRISM or JANI model. See docs/reference/prism.md.

`extent` finds the variables' ranges, `module` makes guarded commands, and `writing` spells them in either language.
"""
