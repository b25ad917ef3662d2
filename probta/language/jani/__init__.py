"""JANI models and their properties. See docs/reference/prism.md.

The stages are `document` (JSON with positions), `expressions`, `declarations`, and then `automata` and `properties`.
"""
