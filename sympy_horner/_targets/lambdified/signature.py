"""The arguments of a lambdified function, and the Python names that they get."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any

import sympy
from sympy.tensor.array.expressions import ArraySymbol
from sympy.utilities.exceptions import sympy_deprecation_warning
from sympy.utilities.iterables import iterable

from ..._ir.sympy_trees import distinct_nodes, is_variable, names_in, substitution
from ..._lower.arguments import as_sympy

_IDENTIFIER = re.compile(r"[^\W\d]\w*")


def identifiers_in(source: str) -> set[str]:
    return set(_IDENTIFIER.findall(source))


def _is_safe(name: str) -> bool:
    """Python would take two names for one if they had the same normal form."""
    return name.isidentifier() and not keyword.iskeyword(name) and unicodedata.normalize("NFKC", name) == name


def parameter_names(names: Sequence[str]) -> list[str]:
    """Distinct identifiers: each name itself where it can be."""
    taken, kept = set(names), {name: at for at, name in reversed(list(enumerate(names))) if _is_safe(name)}
    others = (name for n in count() if (name := f"_Dummy_{n}") not in taken)
    return [name if kept.get(name) == at else next(others) for at, name in enumerate(names)]


def _is_name(node: Any) -> bool:
    return isinstance(node, (sympy.Symbol, sympy.MatrixSymbol, ArraySymbol, sympy.IndexedBase, sympy.Idx))


def _key(arg: Any) -> Any:
    """As in SymPy, symbols are matched by their names, whatever their assumptions."""
    while isinstance(arg, (sympy.IndexedBase, sympy.Idx)):
        arg = arg.label
    return str(arg.name) if _is_name(arg) and not isinstance(arg, sympy.Dummy) else arg


class Signature:
    """`args` is a tree of lists, and `flat` has its leaves. An argument that is not a variable becomes a Dummy."""

    def __init__(self, args: Any, dummify: bool) -> None:
        self._dummify = dummify
        if isinstance(args, set):
            sympy_deprecation_warning(
                "Passing the function arguments to lambdify() as a set is deprecated, since a set has no order.",
                deprecated_since_version="1.6.3",
                active_deprecations_target="deprecated-lambdify-arguments-set",
                stacklevel=4,
            )
        if isinstance(args, str):
            args = [name.strip() for name in args.split(",") if name.strip()]
        self.flat: list[sympy.Basic] = []
        self.stand_ins: dict[sympy.Basic, sympy.Basic] = {}
        self.given = list(args) if iterable(args) else [args]
        self.args = [self._parse(arg) for arg in self.given]
        self.names: dict[Any, str] = {}
        self.displaced: dict[str, str] = {}
        self._reserved: set[str] = set()
        self._taken: set[str] = set()
        self._serials = count()

    def _parse(self, arg: Any) -> Any:
        arg = sympy.Symbol(arg) if isinstance(arg, str) else as_sympy(arg)
        if iterable(arg):
            return [self._parse(item) for item in arg]
        if not isinstance(arg, sympy.Basic) or arg.is_Number:
            raise TypeError(f"an argument must be a symbol or an expression that stands for one, not {arg!r}")
        if arg.is_Atom and not _is_name(arg) and _is_safe(str(arg)):  # such as a unit: SymPy takes it by its name
            arg = self.stand_ins.setdefault(arg, sympy.Symbol(str(arg)))
        elif not (is_variable(arg) or _is_name(arg)):
            if not (arg.is_Function or self._dummify):  # SymPy raises this from the code that it has generated
                raise SyntaxError(f"{arg} can be an argument only with dummify=True")
            arg = self.stand_ins.setdefault(arg, sympy.Dummy(commutative=bool(arg.is_commutative)))
        self.flat.append(arg)
        return arg

    def hide(self, outputs: list[sympy.Basic]) -> list[sympy.Basic]:
        """Keep the optimiser out of arguments such as sin(x**2 + x)."""
        if not self.stand_ins:
            return outputs
        return list(map(substitution({arg: arg for arg in self.flat} | self.stand_ins), outputs))

    def matched(self, leaves: Iterable[sympy.Basic]) -> list[Any]:
        """The arguments, each symbol replaced by the leaf of its name."""
        symbols = {_key(leaf): leaf for leaf in leaves if leaf.is_Symbol}

        def match(arg: Any) -> Any:
            return list(map(match, arg)) if isinstance(arg, list) else symbols.get(_key(arg), arg)

        return match(self.args)

    def choose_names(self, reserved: set[str], leaves: Sequence[sympy.Basic], bound: set[str], has_text: bool) -> None:
        """An argument keeps its own name unless that is no identifier, or the code needs it for something else.

        In that case `displaced` leads from its name in the source to its own.
        `bound` are the names of bound symbols. Text in place of an expression needs the arguments' own names.
        """
        dummify = self._dummify and not has_text
        keys = list(map(_key, self.flat))
        given = set(self.flat)
        compound = [leaf for leaf in leaves if leaf.args and leaf not in given]
        reserved = reserved | {type(node).__name__ for node in distinct_nodes(compound) if node.is_Function}
        self._reserved = reserved = reserved - bound
        self._taken = reserved | bound | names_in(leaves) | {key for key in keys if isinstance(key, str)}
        for key, arg in zip(keys, self.flat, strict=True):
            if key in self.names:
                raise SyntaxError(f"duplicate argument {arg} in function definition")
            is_own = isinstance(key, str) and _is_safe(key) and (not dummify or isinstance(arg, sympy.DeferredVector))
            self.names[key] = key if is_own and key not in reserved else self.fresh()
            if is_own and key in reserved:
                self.displaced[self.names[key]] = key

    def fresh(self, stem: str = "_Dummy_") -> str:
        name = next(name for n in self._serials if (name := f"{stem}{n}") not in self._taken)
        self._taken.add(name)
        return name

    def name_of(self, leaf: sympy.Basic) -> str | None:
        key = _key(leaf)
        if key in self.names:
            return self.names[key]
        element = re.fullmatch(r"(.*)(\[\d+\])", key) if isinstance(key, str) else None  # of a DeferredVector
        return self.names[element[1]] + element[2] if element and element[1] in self.names else None

    def global_name(self, symbol: sympy.Basic) -> str:
        """The name under which a symbol that is no argument can stand in the namespace."""
        key = _key(symbol)
        return key if isinstance(key, str) and _is_safe(key) and key not in self._reserved else self.fresh()

    def scalar_names(self, leaves: Iterable[sympy.Basic]) -> list[str]:
        """The arguments that stand for one number, and so for a batch of numbers if they are arrays."""
        arrays = {_key(node) for node in distinct_nodes(leaves) if isinstance(node, sympy.IndexedBase)}
        kinds = (sympy.MatrixSymbol, ArraySymbol, sympy.IndexedBase, sympy.DeferredVector)
        return [self.names[_key(arg)] for arg in self.flat if not isinstance(arg, kinds) and _key(arg) not in arrays]

    def definition(self, function: str, by_index: bool) -> list[str]:
        """The `def` line and those that unpack nested arguments. A tensor can be indexed but not iterated over."""
        parameters, lines = [], []
        for arg in self.args:
            parameters.append(self.fresh() if isinstance(arg, list) else self.names[_key(arg)])
            if isinstance(arg, list):
                source = _indexed(arg, parameters[-1]) if by_index else parameters[-1]
                lines.append(f"    {self._pattern(arg)} = {source}")
        return [f"def {function}({', '.join(parameters)}):", *lines]

    def _pattern(self, arg: Any) -> str:
        return f"[{', '.join(map(self._pattern, arg))}]" if isinstance(arg, list) else self.names[_key(arg)]


def _indexed(arg: Any, source: str) -> str:
    if not isinstance(arg, list):
        return source
    return f"[{', '.join(_indexed(item, f'{source}[{at}]') for at, item in enumerate(arg))}]"
