"""JANI models and their properties. See docs/prism.md.

The stages are `document` (JSON with positions), `expressions`, `declarations`, and then `automata` and `properties`.
"""
