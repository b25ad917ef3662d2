"""pGCL, read and translated to the paper's automata. See docs/language.md.

The stages are lexer, parser (to `syntax`), expressions and statements (the type check, to `core`) and translation.
"""
