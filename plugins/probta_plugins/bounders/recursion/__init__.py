"""The two bounders for programs with recursion. See docs/reference/recursion.md.

`program` cuts the automaton into commands and calls, for both of them.

`equations` lists single states. `inputs` says where to start, `table` explores and writes down the polynomial
equations, `scheduler` settles the choices, `bounds` encloses the least solution, and `newton` approximates it.

`summaries` finds a function for each procedure. `frames` gives the steps, `promises` the usual results, `invariants`
and `templates` where the function counts and of what shape it is, and `constraints` the linear program for its
coefficients. `hints` looks for a state at which a user's hint fails.
"""
