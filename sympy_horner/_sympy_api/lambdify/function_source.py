"""The source of a lambdified function."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any

import mpmath
import sympy
from sympy import Basic
from sympy.concrete.expr_with_intlimits import ExprWithIntLimits
from sympy.core.function import Application, AppliedUndef
from sympy.logic.boolalg import BooleanFunction
from sympy.matrices.expressions.matexpr import MatrixElement
from sympy.tensor.array.expressions import ArraySymbol

from ..._ir.code import Code, Op
from ..._ir.expression import Function
from ..._ir.layout import Layout
from ..._ir.sympy_trees import Fold, distinct_nodes, with_args
from ..._read.from_sympy.scopes import bound_by
from ..._targets.interpreter.blockwise import Blockwise
from ..._targets.source.statements import Call, Leaf, Statements, reads_exact_input, write_statements
from ..._targets.to_sympy import to_sympy
from .broadcasting import Evaluator, floating
from .modules import Modules, number_text
from .signature import Signature, identifiers_in

FUNCTION_NAME = "_lambdifygenerated"
_OWN_NAMES = {"_evaluate", "_kernel", "_convert", "_outputs", "builtins"}
_PLAIN_CALL = re.compile(r"[\w.]+\((_p\d+(, )?)*\)")
_ELEMENTWISE_MODULES = ("sympy.core.", "sympy.functions.elementary.", "sympy.functions.special.", "sympy.logic.")


class FunctionSource:
    def __init__(self, code: Code, layout: Layout, signature: Signature, modules: Modules) -> None:
        self._code = code
        self._layout = layout
        self._signature = signature
        self._modules = modules
        self._globals: dict[Basic, str] = {}
        self._serials = count()

    def write(self) -> str:
        """Also adds to the namespace whatever the source needs."""
        code, modules, signature = self._code, self._modules, self._signature
        calls = [self._call(function) for function in code.functions] if modules.uses_operators else []
        numbers = [self._number(sympy.sympify(number)) for number in code.numbers] if modules.uses_operators else []
        reserved = _OWN_NAMES | identifiers_in(" ".join([*(call.source for call in calls), *numbers]))
        parts = list(distinct_nodes(function.template for function in code.functions))
        reserved |= {type(part).__name__ for part in parts if part.is_Function}
        bound = {symbol.name: symbol for part in parts for symbol in bound_by(part) if symbol.is_Symbol}
        for name, symbol in bound.items():  # the module sympy returns integrals and sums as they are
            modules.namespace.setdefault(name, symbol)
        has_text = any(isinstance(part.keys[0], str) for part in _parts(self._layout) if part.kind == "verbatim")
        if any(part.kind in ("matrix", "array") for part in _parts(self._layout)):
            reserved |= {"array", "matrix", "coo_matrix"}
        signature.choose_names(reserved, code.inputs, set(bound), has_text)

        lines = signature.definition(FUNCTION_NAME, by_index=modules.library == "tensorflow")
        if not modules.uses_operators:
            body, outputs = self._through_printer()
        elif modules.is_numpy:
            body, outputs = self._around_kernel(numbers, calls)
        else:
            body, outputs = self._directly(numbers, calls)
        body.append(f"return {self._result(self._layout, zip(outputs, code.outputs.tolist(), strict=True))}")
        return "\n".join([*lines, *(f"    {line}" for line in body), ""])

    def _number(self, number: sympy.Number) -> str:
        return number_text(number, self._modules.library or "") or self._modules.print(number)

    def _print(self, expr: Basic) -> str:
        """SymPy's printers know no Subs, which is a call of a lambda."""

        def apply_subs(node: Basic, args: list[Basic]) -> Basic:
            if not isinstance(node, sympy.Subs):
                return with_args(node, args)
            names = {variable: sympy.Symbol(f"_s{next(self._serials)}") for variable in node.variables}
            variables, point = (", ".join(map(self._modules.print, part)) for part in (names.values(), args[2]))
            body = Fold(apply_subs)(node.expr.xreplace(names))
            return sympy.Symbol(f"(lambda {variables}: {self._modules.print(body)})({point})")

        try:
            has_subs = any(isinstance(node, sympy.Subs) for node in distinct_nodes([expr]))
            return self._modules.print(Fold(apply_subs)(expr) if has_subs else expr)
        except (NotImplementedError, ValueError) as error:
            raise type(error)(f"cannot lambdify {self._describe(expr)}: {error}") from error

    def _describe(self, expr: Basic) -> str:
        """A template as it stands in the input, where the operands are short enough to be shown."""
        code = self._code
        for op, left, right in zip(code.op.tolist(), code.left.tolist(), code.right.tolist(), strict=True):
            if op == Op.CALL and code.functions[left].template is expr:
                operands = code.call_operands[right : right + len(code.functions[left].parameters)]
                shown = [str(code.inputs[code.left[at]]) if code.op[at] == Op.INPUT else "..." for at in operands]
                return re.sub(r"\b_p(\d+)\b", lambda match, shown=shown: shown[int(match[1])], str(expr))  # type: ignore[misc]
        return str(expr)

    def _call(self, function: Function) -> Call:
        source = self._print(function.template)
        exact: list[Basic] = []
        for node in distinct_nodes([function.template]):
            if isinstance(node, (sympy.Indexed, MatrixElement, ExprWithIntLimits)):
                exact.extend(node.args[1:])
            elif isinstance(node, (AppliedUndef, BooleanFunction)):
                exact.extend(arg for arg in node.args if arg.is_Symbol)
            elif isinstance(node, sympy.Piecewise):
                exact.extend(condition for _, condition in node.args if condition.is_Symbol)
        inside = set(distinct_nodes(exact))
        positions = {position for position, parameter in enumerate(function.parameters) if parameter in inside}
        is_closure = isinstance(function.template, sympy.Lambda)
        is_plain = bool(_PLAIN_CALL.fullmatch(source))
        if self._modules.is_numpy and isinstance(function.template, AppliedUndef):
            source = f"_convert({source})"
        return Call(source, is_plain, is_closure, positions)

    def _renamed(self, leaf: Basic) -> Basic:
        """The leaf in terms of Python names. A symbol that is no argument is found in the namespace."""
        signature = self._signature
        name = signature.name_of(leaf)
        if name is None and not (leaf.is_Symbol or isinstance(leaf, sympy.MatrixSymbol)):
            parts = (part for part in distinct_nodes(leaf.args) if signature.name_of(part) or part in leaf.free_symbols)
            return leaf.xreplace({part: self._renamed(part) for part in parts if not isinstance(part, sympy.Idx)})
        if name is None:
            if leaf not in self._globals:
                self._globals[leaf] = signature.global_name(leaf)
                if self._globals[leaf] not in self._modules.overridden:
                    self._modules.namespace[self._globals[leaf]] = leaf
            name = self._globals[leaf]
        if isinstance(leaf, sympy.MatrixSymbol):
            return sympy.MatrixSymbol(name, *leaf.shape)
        if isinstance(leaf, (sympy.IndexedBase, ArraySymbol)):
            return type(leaf)(name, leaf.shape)
        if type(leaf) is sympy.Symbol and leaf.name == name:
            return leaf
        return sympy.Symbol(name, commutative=bool(leaf.is_commutative))

    def _leaf_source(self, leaf: Basic) -> tuple[str, bool]:
        """Its source, and whether that is an argument or an element of one."""
        name = self._signature.name_of(leaf)
        if name is not None:
            return name, True
        source = self._print(self._renamed(leaf))
        return source if re.fullmatch(r"[\w.]+(\[[\d, ]*\])?", source) else f"({source})", False

    def _statements(self, leaves: list[Leaf], numbers: list[str], calls: list[Call]) -> Statements:
        return write_statements(self._code, leaves, numbers, calls, lambda: self._signature.fresh("_t"))

    def _through_printer(self) -> tuple[list[str], list[str]]:
        code = replace(self._code, inputs=tuple(map(self._renamed, self._code.inputs)))
        symbols = (sympy.Symbol(name) for name in iter(lambda: self._signature.fresh("_t"), None))
        replacements, outputs = to_sympy(code, Layout.flat(len(code.outputs)), symbols)
        return [f"{symbol} = {self._print(value)}" for symbol, value in replacements], list(map(self._print, outputs))

    def _directly(self, numbers: list[str], calls: list[Call]) -> tuple[list[str], list[str]]:
        sources = [self._leaf_source(leaf)[0] for leaf in self._code.inputs]
        leaves = [Leaf(source, source, source.isidentifier()) for source in sources]
        if self._modules.library == "mpmath":
            kinds = (float, complex, int) if Op.DIV in self._code.op else (float, complex)
            self._modules.namespace["_convert"] = lambda v: mpmath.mpmathify(v) if isinstance(v, kinds) else v
            leaves = [Leaf(f"_convert({source})", source, False) for source in sources]
        statements = self._statements(leaves, numbers, calls)
        return statements.lines, statements.outputs

    def _around_kernel(self, numbers: list[str], calls: list[Call]) -> tuple[list[str], list[str]]:
        """The arithmetic is an inner function, so that an Evaluator can prepare its arguments, or do without it."""
        code, signature = self._code, self._signature
        needs_exact = reads_exact_input(code, calls)
        sources = [self._leaf_source(leaf) for leaf in code.inputs]
        only_arguments = all(given or _is_element(leaf) for leaf, (_, given) in zip(code.inputs, sources, strict=True))
        scalars = signature.scalar_names(code.inputs)
        parameters: dict[str, str] = {}
        leaves = []
        for leaf, (source, given) in zip(code.inputs, sources, strict=True):
            if (given and _is_scalar(leaf)) or _is_element(leaf):
                if source not in parameters:
                    shadows = source.isidentifier() and only_arguments and not needs_exact
                    parameters[source] = source if shadows else signature.fresh("_v")
                leaves.append(Leaf(parameters[source], source, True))
            else:
                leaves.append(Leaf(f"_convert({source})", source, False))
        statements = self._statements(leaves, numbers, calls)

        blockwise = None
        if all(leaf.is_name for leaf in leaves) and not needs_exact and all(map(self._is_elementwise, code.functions)):
            position = {source: at for at, source in enumerate(parameters)}
            positions = [position[source] for source, _ in sources]
            blockwise = Blockwise(code, positions, [call.source for call in calls], self._modules.namespace)
        constants, matrices = self._outputs_to_broadcast()
        evaluate = Evaluator(constants, matrices, blockwise, _branches(code))
        is_symbolic = not self._modules.overridden.issuperset(self._globals.values())
        convert = (lambda value: value) if is_symbolic else floating
        self._modules.namespace.update(_evaluate=evaluate, _convert=convert)
        unused = [name for name in scalars if name not in parameters] if constants else []
        body = [
            f"def _kernel({', '.join(parameters.values())}):",
            *(f"    {line}" for line in statements.lines),
            f"    return [{', '.join(statements.outputs)}]",
            f"_outputs = _evaluate({', '.join(['_kernel', _tuple(list(parameters)), *unused])})",
        ]
        return body, [f"_outputs[{at}]" for at in range(len(code.outputs))]

    def _is_elementwise(self, function: Function) -> bool:
        """Whether its value at a point is sure to depend on that point alone."""
        return all(
            not isinstance(node, (AppliedUndef, sympy.Lambda, sympy.Subs))
            and type(node).__module__.startswith(_ELEMENTWISE_MODULES)
            and type(node) is not sympy.Tuple
            and not (isinstance(node, Application) and type(node).__name__ in self._modules.overridden)
            and (node.is_commutative or not isinstance(node, sympy.Expr))
            for node in distinct_nodes([function.template])
        )

    def _outputs_to_broadcast(self) -> tuple[list[int], list[range]]:
        """The constants, and the entries of each dense matrix. A sparse matrix holds single numbers only."""
        code = self._code
        operands = code.call_operands.tolist()
        is_constant: list[bool] = []
        for op, left, right in zip(code.op.tolist(), code.left.tolist(), code.right.tolist(), strict=True):
            if op == Op.CALL:
                function = code.functions[left]
                given = operands[right : right + len(function.parameters)]
                is_constant.append(all(is_constant[at] for at in given) and _is_scalar(function.template))
            elif op <= Op.CONSTANT:
                is_constant.append(op == Op.CONSTANT)
            else:
                is_constant.append(is_constant[left] and (op == Op.NEG or is_constant[right]))
        outputs = code.outputs.tolist()
        constants, matrices, start = [], [], 0
        for part in _parts(self._layout):
            size = 1 if part.kind == "scalar" else len(part.children) if part.kind in ("matrix", "array") else 0
            span = range(start, start + size)
            start += size
            if not _is_sparse(part):
                constants += [at for at in span if is_constant[outputs[at]]]
                matrices += [span] * (size > 1)
        return constants, matrices

    def _result(self, layout: Layout, outputs: Iterator[tuple[str, int]]) -> str:
        if layout.kind == "scalar":
            return next(outputs)[0]
        if layout.kind == "verbatim":
            return layout.keys[0] if isinstance(layout.keys[0], str) else self._constant(layout.keys[0])
        if layout.kind in ("matrix", "array"):
            entries = [self._entry(*next(outputs), _is_sparse(layout)) for _ in layout.children]
            container = layout.container if layout.kind == "matrix" else sympy.Array
            return self._modules.print(replace(layout, container=container).contain(entries))
        items = [self._result(child, outputs) for child in layout.children]
        if layout.kind == "dict":
            keys = (repr(key) if type(key) in (str, int) else self._constant(key) for key in layout.keys)
            return "{" + ", ".join(f"{key}: {item}" for key, item in zip(keys, items, strict=True)) + "}"
        if layout.container is dict:
            return f"builtins.dict({_tuple(items)})"
        if layout.kind == "set":
            return f"{{*{_tuple(items)}}}"
        return _tuple(items) if layout.kind == "tuple" else f"[{', '.join(items)}]"

    def _entry(self, source: str, instruction: int, is_sparse: bool) -> Basic:
        """A symbol that prints as the source. A sparse matrix must see its zeros."""
        code = self._code
        is_zero = code.op[instruction] == Op.CONSTANT and code.numbers[code.left[instruction]] == 0
        return sympy.S.Zero if is_zero and is_sparse else sympy.Symbol(source)

    def _constant(self, value: Any) -> str:
        name = self._signature.fresh("_k")
        self._modules.namespace[name] = value
        return name


def _parts(layout: Layout) -> Iterator[Layout]:
    """The layout and all inside it, but for the entries of matrices and arrays."""
    yield layout
    if layout.kind not in ("matrix", "array"):
        for child in layout.children:
            yield from _parts(child)


def _tuple(items: list[str]) -> str:
    return f"({', '.join(items)}{',' * (len(items) == 1)})"


def _is_sparse(layout: Layout) -> bool:
    return layout.container in (sympy.SparseMatrix, sympy.ImmutableSparseMatrix)


def _is_scalar(expr: Basic) -> bool:
    others = (sympy.MatrixExpr, sympy.IndexedBase, ArraySymbol, sympy.Lambda)
    return isinstance(expr, sympy.Expr) and not isinstance(expr, others)


def _is_element(leaf: Basic) -> bool:
    return isinstance(leaf, (sympy.Indexed, MatrixElement)) and all(index.is_Integer for index in leaf.args[1:])


def _branches(code: Code) -> bool:
    return any(isinstance(node, sympy.Piecewise) for node in distinct_nodes(f.template for f in code.functions))
