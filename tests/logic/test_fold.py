from probta.logic import Var, ite, subnodes
from probta.logic.walk import fold

x, y = Var("x"), Var("y")


def test_a_deep_term_with_shared_parts_is_folded_once_for_each_node():
    term, seen = x, []
    for depth in range(3000):
        term = ite(y > depth, term, term // 2)

    def size(node, sizes):
        seen.append(node)
        return 1 + sum(sizes)

    done = {}
    assert fold(term, size, done) == term.size > 2**3000
    assert len(seen) == len(set(seen)) and set(seen) == set(subnodes(term))
    before = len(seen)
    assert fold(term + 1, size, done) == term.size + 1 and len(seen) == before + 1
