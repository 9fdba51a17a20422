"""The source of a lambdified function, and the function made from it."""

from __future__ import annotations

import linecache
import re
import weakref
from collections.abc import Iterator, Sequence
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
from ..._support.walks import operands_first
from ..._transform.conversions import without_conversions
from ..._transform.division import always_dividing
from ..interpreter.blockwise import Blockwise
from ..source.statements import Call, Leaf, inputs_read_exactly, write_statements
from ..to_sympy import to_sympy
from .modules import Modules, number_text
from .runtime import Copy, Evaluator, Exact, Floating
from .signature import Signature, identifiers_in

FUNCTION_NAME = "_lambdifygenerated"
_OWN_NAMES = {"_evaluate", "_kernel", "_convert", "_copy", "_exact", "_outputs", "builtins", "type", "float"}
_ELEMENTWISE_MODULES = ("sympy.core.", "sympy.functions.elementary.", "sympy.functions.special.", "sympy.logic.")
_ENTRIES = ("matrix", "array", "sparse")
_files = count(1)

Body = tuple[list[str], list[str]]  # statements, and the source of each output


class FunctionSource:
    """`text` is the plain function, as SymPy might have written it. What `function` runs can need helpers."""

    def __init__(self, code: Code, layout: Layout, signature: Signature, modules: Modules) -> None:
        self._code = code = always_dividing(code)
        self._layout = layout
        self._signature = signature
        self._modules = modules
        self._globals: dict[Basic, str] = {}
        self._serials = count()
        self._calls = [self._call(function) for function in code.functions] if modules.uses_operators else []
        self._numbers = [self._number(sympy.sympify(x)) for x in code.numbers] if modules.uses_operators else []
        self._choose_names()
        self._head = signature.definition(FUNCTION_NAME, by_index=modules.library == "tensorflow")
        self._plain = self._directly(self._numbers) if modules.uses_operators else self._through_printer()
        self.text = self._text(self._unshared(self._plain, "+({})" if modules.is_numpy else None))

    def function(self) -> Any:
        """Numba and `inspect` are led to the plain function, if this is another."""
        modules = self._modules
        modules.import_what_was_printed()
        if modules.is_numpy:
            text = self._text(self._around_kernel())
        else:
            text = self._text(self._unshared(self._for_single_numbers(), "_copy({})"))
        function = self._define(text)
        if text != self.text:
            function.__wrapped__, function.__numba__ = self._define(self.text), "__wrapped__"
        return function

    def _choose_names(self) -> None:
        code = self._code
        reserved = _OWN_NAMES | identifiers_in(" ".join([*(call.source for call in self._calls), *self._numbers]))
        parts = list(distinct_nodes(function.template for function in code.functions))
        reserved |= {type(part).__name__ for part in parts if part.is_Function}
        bound = {symbol.name: symbol for part in parts for symbol in bound_by(part) if symbol.is_Symbol}
        for name, symbol in bound.items():  # the module sympy returns integrals and sums as they are
            self._modules.namespace.setdefault(name, symbol)
        has_text = any(isinstance(part.keys[0], str) for part in _parts(self._layout) if part.kind == "verbatim")
        if any(part.kind in _ENTRIES for part in _parts(self._layout)):
            reserved |= {"array", "matrix", "coo_matrix"}
        self._signature.choose_names(reserved, code.inputs, set(bound), has_text)

    def _text(self, body: Body) -> str:
        lines, outputs = body
        result = self._result(self._layout, zip(outputs, self._code.outputs.tolist(), strict=True))
        return "\n".join([*self._head, *(f"    {line}" for line in lines), f"    return {result}", ""])

    def _define(self, text: str) -> Any:
        """Tracebacks and `inspect.getsource` find the source for as long as the function lives."""
        filename = f"<lambdifygenerated-horner-{next(_files)}>"
        defined: dict[str, Any] = {}
        exec(compile(text, filename, "exec"), self._modules.namespace, defined)
        function, own = defined[FUNCTION_NAME], self._signature.displaced
        # Once it is compiled, a parameter can have the name of a global, such as e, without hiding it.
        function.__code__ = function.__code__.replace(
            co_varnames=tuple(own.get(name, name) for name in function.__code__.co_varnames),
            co_cellvars=tuple(own.get(name, name) for name in function.__code__.co_cellvars),
        )
        linecache.cache[filename] = (len(text), None, text.splitlines(True), filename)
        weakref.finalize(function, linecache.cache.pop, filename, None)
        return function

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
        return Call(source, isinstance(function.template, sympy.Lambda), positions)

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

    def _statements(self, leaves: Sequence[Leaf], numbers: Sequence[str], calls: Sequence[Call]) -> Body:
        return write_statements(self._code, leaves, numbers, calls, lambda: self._signature.fresh("_t"))

    def _through_printer(self) -> Body:
        code = replace(self._code, inputs=tuple(map(self._renamed, self._code.inputs)))
        symbols = (sympy.Symbol(name) for name in iter(lambda: self._signature.fresh("_t"), None))
        replacements, outputs = to_sympy(code, Layout.flat(len(code.outputs)), symbols)
        return [f"{symbol} = {self._print(value)}" for symbol, value in replacements], list(map(self._print, outputs))

    def _directly(self, numbers: Sequence[str]) -> Body:
        sources = [self._leaf_source(leaf)[0] for leaf in self._code.inputs]
        leaves = [Leaf(source, source, source.isidentifier()) for source in sources]
        if self._modules.library == "mpmath":
            kinds = (float, complex, int) if Op.DIV in self._code.op else (float, complex)
            self._modules.namespace["_convert"] = lambda v: mpmath.mpmathify(v) if isinstance(v, kinds) else v
            leaves = [Leaf(f"_convert({source})", source, False) for source in sources]
        return self._statements(leaves, numbers, self._calls)

    def _for_single_numbers(self) -> Body:
        if self._modules.library not in ("math", "cmath", "sympy"):
            return self._plain
        exact = inputs_read_exactly(self._code, self._calls)
        names = (self._signature.name_of(leaf) if _is_scalar(leaf) else None for leaf in self._code.inputs)
        variables = {i: name for i, name in enumerate(names) if name and name.isidentifier() and i not in exact}
        prelude, numbers = self._keeping_exact(variables)
        lines, outputs = self._directly(numbers) if numbers != self._numbers else self._plain
        return prelude + lines, outputs

    def _keeping_exact(self, variables: dict[int, str]) -> tuple[list[str], list[str]]:
        """Lines that convert these inputs and the constants if an argument is exact; and the constants' sources."""
        code, numbers = self._code, list(self._numbers)
        numerators = code.left[code.op == Op.DIV]
        divided = set(code.left[numerators[code.op[numerators] == Op.CONSTANT]].tolist())
        literals = {i: _value(text) for i, text in enumerate(numbers)}
        literals = {i: x for i, x in literals.items() if type(x) is float or (type(x) is int and i in divided)}
        if not variables or not (literals or len(numerators)):
            return [], numbers
        for i in literals:
            numbers[i] = self._signature.fresh("_c")
        values, constants = list(dict.fromkeys(variables.values())), [numbers[i] for i in literals]
        needed = operands_first(*code.operand_lists(), code.call_operands)
        in_calls = {variables.get(i) for i in code.left[needed[code.op[needed] == Op.INPUT]].tolist()}
        in_calls |= {numbers[i] for i in code.left[needed[code.op[needed] == Op.CONSTANT]].tolist()}
        self._modules.namespace["_exact"] = Exact(
            [code.numbers[i] for i in literals],
            list(literals.values()),
            {at for at, name in enumerate(values + constants) if name in in_calls},
        )
        return [
            *[f"{_tuple(constants)} = {_tuple([self._numbers[i] for i in literals])}"] * bool(literals),
            f"if not {' is '.join(f'type({name})' for name in values)} is float:",
            f"    {_tuple(values + constants)} = _exact({', '.join(values)})",
        ], numbers

    def _unshared(self, body: Body, copy: str | None) -> Body:
        """With the format `copy` around each output that may be the array of an argument or of another output."""
        code, (lines, outputs) = self._code, body
        if copy is None or self._modules.library in ("mpmath", "jax", "tensorflow"):
            return body
        self._modules.namespace["_copy"] = Copy()
        outputs, seen = list(outputs), set()
        for at in (span.start for part, span in _spans(self._layout) if part.kind == "scalar"):
            op, left, instruction = code.op[code.outputs[at]], code.left[code.outputs[at]], code.outputs[at]
            node = code.inputs[left] if op == Op.INPUT else code.functions[left].template if op == Op.CALL else None
            is_shared = op == Op.INPUT or (op != Op.CONSTANT and instruction in seen)
            if op == Op.CALL and not is_shared:
                is_shared = isinstance(node, sympy.re | sympy.im | sympy.UnevaluatedExpr)
                is_shared |= not self._is_elementwise(code.functions[left])
            if is_shared and (node is None or _is_scalar(node) or "_copy" in copy):
                outputs[at] = copy.format(outputs[at])
            seen.add(instruction)
        return lines, outputs

    def _around_kernel(self) -> Body:
        """The arithmetic is an inner function, so that an Evaluator can prepare its arguments, or do without it."""
        code, signature, namespace = self._code, self._signature, self._modules.namespace
        calls = [
            replace(call, source=f"_convert({call.source})") if isinstance(function.template, AppliedUndef) else call
            for call, function in zip(self._calls, code.functions, strict=True)
        ]
        needs_exact = bool(inputs_read_exactly(code, calls))
        sources = [self._leaf_source(leaf) for leaf in code.inputs]
        only_arguments = all(given or _is_element(leaf) for leaf, (_, given) in zip(code.inputs, sources, strict=True))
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
        prelude, numbers = self._keeping_exact({i: leaf.source for i, leaf in enumerate(leaves) if leaf.is_name})
        lines, outputs = self._unshared(self._statements(leaves, numbers, calls), "_copy({})")

        blockwise = None
        if all(leaf.is_name for leaf in leaves) and not needs_exact and all(map(self._is_elementwise, code.functions)):
            position = {source: at for at, source in enumerate(parameters)}
            in_floats, call_of = without_conversions(code), dict(zip(code.functions, calls, strict=True))
            templates = [call_of[function].source for function in in_floats.functions]
            used = {name: namespace[name] for name in sorted(identifiers_in(" ".join(templates)) & namespace.keys())}
            blockwise = Blockwise(in_floats, [position[source] for source, _ in sources], templates, used)
        constants, matrices = self._outputs_to_broadcast()
        is_symbolic = not self._modules.overridden.issuperset(self._globals.values())
        namespace["_evaluate"] = Evaluator(constants, matrices, blockwise, _branches(code))
        namespace["_convert"] = (lambda value: value) if is_symbolic else Floating()
        unused = [name for name in signature.scalar_names(code.inputs) if name not in parameters] if constants else []
        body = [
            f"def _kernel({', '.join(parameters.values())}):",
            *(f"    {line}" for line in prelude + lines),
            f"    return [{', '.join(outputs)}]",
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
        dense = [span for part, span in _spans(self._layout) if not _is_sparse(part)]
        return [at for span in dense for at in span if is_constant[outputs[at]]], [s for s in dense if len(s) > 1]

    def _result(self, layout: Layout, outputs: Iterator[tuple[str, int]]) -> str:
        if layout.kind == "scalar":
            return next(outputs)[0]
        if layout.kind == "verbatim":
            return layout.keys[0] if isinstance(layout.keys[0], str) else self._constant(layout.keys[0])
        if layout.kind in _ENTRIES:
            entries = [self._entry(*next(outputs), _is_sparse(layout)) for _ in layout.children]
            container = sympy.Array if layout.kind == "array" else layout.container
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
    if layout.kind not in _ENTRIES:
        for child in layout.children:
            yield from _parts(child)


def _spans(layout: Layout) -> Iterator[tuple[Layout, range]]:
    """Each scalar, matrix and array, with its outputs."""
    span = range(0)
    for part in _parts(layout):
        if part.kind == "scalar" or part.kind in _ENTRIES:
            span = range(span.stop, span.stop + (1 if part.kind == "scalar" else len(part.children)))
            yield part, span


def _value(text: str) -> Any:
    """None unless it is a plain literal."""
    return int(text) if re.fullmatch(r"-?\d+", text) else float(text) if re.fullmatch(r"-?[\d.e+-]+", text) else None


def _tuple(items: list[str]) -> str:
    return f"({', '.join(items)}{',' * (len(items) == 1)})"


def _is_sparse(layout: Layout) -> bool:
    return layout.kind == "sparse" or layout.container in (sympy.SparseMatrix, sympy.ImmutableSparseMatrix)


def _is_scalar(expr: Basic) -> bool:
    others = (sympy.MatrixExpr, sympy.IndexedBase, ArraySymbol, sympy.Lambda)
    return isinstance(expr, sympy.Expr) and not isinstance(expr, others)


def _is_element(leaf: Basic) -> bool:
    return isinstance(leaf, (sympy.Indexed, MatrixElement)) and all(index.is_Integer for index in leaf.args[1:])


def _branches(code: Code) -> bool:
    return any(isinstance(node, sympy.Piecewise) for node in distinct_nodes(f.template for f in code.functions))
