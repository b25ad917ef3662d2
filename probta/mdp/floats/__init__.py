"""Bounds in floating point, computed by compiled functions (see `probta.jit`).

The lower and the upper bound are solved separately. Each solves Bellman's equations with every sum moved outwards by a
margin, so that the result meets the obligations of `Bounds`. For x = 1/4 + x/2 and a margin of 1%, the upper bound
solves x = 1.01 · (1/4 + x/2), which gives 0.51. The real margin is near 1e-14.

`solver` takes the strongly connected components sinks first. A state on no cycle needs one sum for each row (`sides`).
Any other component is copied out (`parts`). Graph arguments settle what they can of it (`qualitative`), value and
policy iteration solve the rest (`iteration`), and the scheduler is read off the result (`scheduler`).
The upper bounds of a maximum and the lower bounds of a minimum must hold for every row of a state. On the other side,
the row that the scheduler picks is enough.
Policy iteration gets a scheduler's values from `elimination`, or from `linear` where that would fill in.
"""
