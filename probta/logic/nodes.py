"""The node types of terms and formulas.

Nodes are immutable and interned, so `is` compares normal forms. Build them with the operators and the
functions of `probta.logic`; the classes are for `isinstance` and `match`.

Every value is an integer. A `nat` variable is never negative and a `bool` variable is 0 or 1; normal
forms and solvers both rely on that. The exception is a term that `is_real`, which only a problem with `Feature.REALS`
has. Such a term stands in a ratio, or in a condition within a `Sign`, which is an integer again.

Only a problem with `Feature.ARRAYS` has quantifiers, or variables of the sorts that end in `[]`. A state gives such an
array a tuple of integers, and its other elements are 0.
"""

from __future__ import annotations

import zlib
from bisect import bisect_right
from collections.abc import Mapping
from itertools import pairwise
from threading import RLock
from typing import Any, ClassVar, Literal, Self, TypeAlias, cast, get_args
from weakref import WeakValueDictionary

Sort: TypeAlias = Literal["int", "nat", "bool", "real", "int[]", "nat[]", "bool[]"]
Interval: TypeAlias = tuple[int | None, int | None]
"""Both ends are included, and None means unbounded."""

_interned: WeakValueDictionary[tuple[Any, ...], Any] = WeakValueDictionary()
_interning = RLock()
_NO_VARIABLES: frozenset[Var] = frozenset()


class Node:
    """A term or a formula."""

    __match_args__: ClassVar[tuple[str, ...]] = ()

    variables: frozenset[Var]
    size: int
    """The number of nodes when written out as a tree."""
    key: tuple[str, int]
    """A sort key that is the same in every process."""
    is_real = False
    has_arrays = False
    """It has an array of any length, or a quantifier."""

    def __new__(cls, *fields: Any) -> Self:
        identity = cls, fields
        node: Self | None = _interned.get(identity)
        if node is None:
            node = object.__new__(cls)
            own = node.__dict__
            own.update(zip(cls.__match_args__, fields, strict=True))
            variables, size = _NO_VARIABLES, 1
            if children := node.children:
                variables = children[0].variables
                variables = variables.union(*[child.variables for child in children]) if children[1:] else variables
                size += sum([child.size for child in children])
                if cls is not Sign and True in [child.is_real for child in children]:
                    own["is_real"] = True
                if cls is Every or True in [child.has_arrays for child in children]:
                    own["has_arrays"] = True
                    variables = variables - {fields[0]} if cls is Every else variables
            own["variables"], own["size"], own["key"] = (
                variables,
                size,
                ("~", hash((len(cls.__name__), _digest(fields)))),
            )
            with _interning:  # Two threads must not each keep their own copy.
                node = cast("Self", _interned.setdefault(identity, node))
        return node

    @property
    def children(self) -> tuple[Node, ...]:
        return ()

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("terms and formulas are immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field) for field in self.__match_args__)

    def __repr__(self) -> str:
        from probta.logic.printing import show

        return show(self)


def _digest(values: tuple[Any, ...]) -> int:
    # Python hashes -1 and -2 alike, so numbers are doubled.
    parts = [v.key[1] if isinstance(v, Node) else _digest(v) if isinstance(v, tuple) else hash(2 * v) for v in values]
    return hash(tuple(parts))


class Term(Node):
    """An integer expression. `+ - * // %` and `< <= > >=` build nodes; for equality use `equal`."""

    @property
    def linear(self) -> tuple[tuple[tuple[Term, int], ...], int]:
        """The term as (part, coefficient) pairs and an offset. No part is a sum or a constant."""
        return ((self, 1),), 0

    def __add__(self, other: Term | int) -> Term:
        return _terms.weighted_sum([(self, 1), (other, 1)])

    def __sub__(self, other: Term | int) -> Term:
        return _terms.weighted_sum([(self, 1), (other, -1)])

    def __rsub__(self, other: int) -> Term:
        return _terms.weighted_sum([(self, -1)], other)

    def __neg__(self) -> Term:
        return _terms.weighted_sum([(self, -1)])

    def __mul__(self, other: Term | int) -> Term:
        return _terms.weighted_sum([(self, other)]) if isinstance(other, int) else _terms.product([self, other])

    def __floordiv__(self, divisor: int) -> Term:
        return _terms.divide(self, divisor)

    def __mod__(self, divisor: int) -> Term:
        return _terms.modulo(self, divisor)

    def __ge__(self, other: Term | int) -> Formula:
        return _formulas.atom(self - other, False, (0,))

    def __gt__(self, other: Term | int) -> Formula:
        return _formulas.atom(self - other, False, (1,))

    def __le__(self, other: Term | int) -> Formula:
        return _formulas.atom(self - other, True, (1,))

    def __lt__(self, other: Term | int) -> Formula:
        return _formulas.atom(self - other, True, (0,))

    __radd__ = __add__
    __rmul__ = __mul__


class Var(Term):
    """A program variable."""

    __match_args__ = ("name", "sort")
    _known: ClassVar[dict[tuple[str, str], Var]] = {}

    name: str
    sort: Sort

    def __new__(cls, name: str, sort: Sort = "int") -> Var:
        if (name, sort) not in cls._known:
            if sort not in get_args(Sort):
                raise ValueError(f"a variable is int, nat, bool, real or an array, not {sort!r}")
            var = object.__new__(cls)
            key = (name, zlib.crc32(f"{sort} {name}".encode()))
            var.__dict__.update(
                name=name, sort=sort, variables=frozenset([var]), size=1, key=key, is_real=sort == "real"
            )
            var.__dict__["has_arrays"] = sort.endswith("[]")
            cls._known.setdefault((name, sort), var)
        return cls._known[name, sort]

    @property
    def zero(self) -> Any:
        return () if self.has_arrays else 0

    @property
    def element_sort(self) -> Sort:
        """The sort itself, unless this is an array."""
        return cast("Sort", self.sort.removesuffix("[]"))


State: TypeAlias = Mapping[Var, int]


class Const(Term):
    __match_args__ = ("value",)
    value: int

    @property
    def linear(self) -> tuple[tuple[tuple[Term, int], ...], int]:
        return (), self.value


class Sum(Term):
    __match_args__ = ("parts", "offset")
    parts: tuple[tuple[Term, int], ...]
    offset: int

    @property
    def linear(self) -> tuple[tuple[tuple[Term, int], ...], int]:
        return self.parts, self.offset

    @property
    def children(self) -> tuple[Term, ...]:
        return tuple(part for part, _ in self.parts)


class Product(Term):
    __match_args__ = ("factors",)
    factors: tuple[Term, ...]

    @property
    def children(self) -> tuple[Term, ...]:
        return self.factors


class _Division(Term):
    __match_args__ = ("dividend", "divisor")
    dividend: Term
    divisor: int

    @property
    def children(self) -> tuple[Term, ...]:
        return (self.dividend,)


class Quotient(_Division):
    """Division by a positive constant, rounded down."""


class Remainder(_Division):
    """What `Quotient` leaves, so never negative."""


class Ite(Term):
    __match_args__ = ("condition", "then", "otherwise")
    condition: Formula
    then: Term
    otherwise: Term

    @property
    def children(self) -> tuple[Node, ...]:
        return self.condition, self.then, self.otherwise


class Clamp(Ite):
    """max(then, 0). Code that handles `Ite` handles this too."""


class Applied(Term):
    """A function of real terms."""

    __match_args__ = ("arguments",)
    arguments: tuple[Term, ...]

    @property
    def children(self) -> tuple[Term, ...]:
        return self.arguments


class Sign(Applied):
    """-1, 0 or 1."""


class Logarithm(Applied):
    """The natural logarithm of the first argument over the second."""

    is_real = True


class Exp(Applied):
    """e to the power of the first argument over the second."""

    is_real = True


class Power(Applied):
    """The first argument over the second, to the power of the third, which is whole."""

    is_real = True


class Select(Term):
    __match_args__ = ("array", "index")
    array: Var
    index: Term

    @property
    def children(self) -> tuple[Term, ...]:
        return self.array, self.index


class Store(Term):
    """An array, with `value` in place of one element."""

    __match_args__ = ("array", "index", "value")
    array: Term
    index: Term
    value: Term

    @property
    def children(self) -> tuple[Term, ...]:
        return self.array, self.index, self.value


class Every(Term):
    """1 if the body holds for each value of the variable from `low` to `high`, and otherwise 0."""

    __match_args__ = ("variable", "low", "high", "body")
    variable: Var
    low: Term
    high: Term
    body: Formula

    @property
    def children(self) -> tuple[Node, ...]:
        return self.low, self.high, self.body


class Formula(Node):
    """A condition on states, in negation normal form. `&`, `|` and `~` build nodes."""

    def __and__(self, other: Formula) -> Formula:
        return _formulas.both(self, other)

    def __or__(self, other: Formula) -> Formula:
        return _formulas.any_of([self, other])

    def __invert__(self) -> Formula:
        if "_negation" not in self.__dict__:
            self.__dict__["_negation"] = _formulas.negate(self)
        negation: Formula = self.__dict__["_negation"]
        return negation

    def __bool__(self) -> bool:
        raise TypeError("a formula has no truth value: use &, | and ~, or compare it with `is TRUE`")


class Truth(Formula):
    __match_args__ = ("value",)
    value: bool


class Atom(Formula):
    """`form` lies in a union of intervals.

    Below the first cut the atom has the value `starts`, and the value flips at each cut: `x != 3` starts
    true and has the cuts (3, 4). The form has no offset, coprime coefficients and a positive first one,
    so all conditions on one quantity merge into one atom.
    """

    __match_args__ = ("form", "starts", "cuts")
    form: Term
    starts: bool
    cuts: tuple[int, ...]

    @property
    def children(self) -> tuple[Term, ...]:
        return (self.form,)

    @property
    def intervals(self) -> list[Interval]:
        ends = [None, *self.cuts, None]
        pieces = [(low, None if past is None else past - 1) for low, past in pairwise(ends)]
        return pieces[0 if self.starts else 1 :: 2]

    def admits(self, value: int) -> bool:
        return self.starts != (bisect_right(self.cuts, value) % 2 == 1)


class _Junction(Formula):
    __match_args__ = ("operands",)
    operands: tuple[Formula, ...]

    @property
    def children(self) -> tuple[Formula, ...]:
        return self.operands


class And(_Junction):
    pass


class Or(_Junction):
    pass


TRUE: Formula = Truth(True)
FALSE: Formula = Truth(False)

# The operators above need the normalising constructors, which need the classes above.
from probta.logic import formulas as _formulas  # noqa: E402
from probta.logic import terms as _terms  # noqa: E402
