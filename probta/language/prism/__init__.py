"""The PRISM language and its properties. See docs/reference/prism.md.

The stages are `tokens`, `parser` (to `syntax`), `scope` (names and types), and then `modules` and `properties`.
"""
