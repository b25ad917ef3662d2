"""pGCL, read and translated to the paper's automata. See docs/reference/language.md.

The stages are:

1. `lexer`, `parser` and `builder` make the tree of `syntax`.
2. `declarations` and `specification` give names their meaning, and find what is asked.
3. `statements` type-checks and reduces the program to `core`, with `expressions`, `assignments`, `loops`, `calls`.
4. `graph` and `translation` turn that into a CFMDP, and `problems` puts it all together.
"""
