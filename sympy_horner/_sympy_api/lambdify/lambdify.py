"""`lambdify`: an optimised numerical function, behind the signature of `sympy.lambdify`."""

from __future__ import annotations

import inspect
import linecache
import textwrap
import weakref
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Any

import sympy

from ..._api.optimize import optimize
from ..._api.program import Program
from ..._ir.expression import Expression
from ..._ir.layout import take_apart
from ..._ir.sympy_trees import substitution
from ..._read.from_sympy.reader import read_outputs
from .function_source import FUNCTION_NAME, FunctionSource
from .modules import Modules, implementations_in
from .signature import Signature

_serials = count(1)


def lambdify(
    args: Any,
    expr: Any,
    modules: Any = None,
    printer: Any = None,
    use_imps: bool = True,
    dummify: bool = False,
    cse: bool | Callable[[Any], Any] = False,
    docstring_limit: int | None = 1000,
    *,
    jit: bool = False,
    **options: Any,
) -> Callable[..., Any]:
    """Return a function of `args` that evaluates `expr`, as `sympy.lambdify` does, with fewer operations.

    The arguments mean what they do in SymPy, except that `expr` is optimised whatever `cse` is. `expr` may also be
    a Program or the result of `read`. `jit=True` compiles to machine code, as `Program.compile` does. Further
    keywords, such as `level`, go to `optimize`.
    """
    if jit and (printer is not None or not _is_standard(modules)):
        raise ValueError("jit=True makes machine code, which can use neither a printer nor these modules")
    signature = Signature(args, dummify)
    if isinstance(expr, (Program, Expression)):
        if signature.stand_ins:
            raise ValueError(f"{next(iter(signature.stand_ins))} is no variable of the program, so it is no argument")
        outputs = [function.template for function in (expr._code if isinstance(expr, Program) else expr).functions]
    else:
        outputs, layout = take_apart(_after_cse(expr, cse), verbatim=not jit, keys=not jit)
    if not jit:
        environment = Modules(modules, printer, implementations_in(outputs) if use_imps else {})

    if isinstance(expr, Program) and not options:
        program = expr
    elif isinstance(expr, (Program, Expression)):
        program = optimize(expr, **options)
    else:
        eager = not jit and environment.computes_all_branches
        program = optimize(read_outputs(signature.hide(outputs), layout, eager=eager), **options)
    if jit:
        return program.compile(signature.matched(program._code.inputs))

    source = FunctionSource(program._code, program._layout, signature, environment).write()
    imports = environment.import_what_was_printed()
    function = _define(source, environment.namespace)
    frame = inspect.currentframe()
    names = _argument_names(signature.given, frame.f_back.f_locals if frame and frame.f_back else {})
    shown = isinstance(expr, (Program, Expression)) or _is_small(outputs, docstring_limit)
    function.__doc__ = _docstring(names, expr, source, imports, shown and docstring_limit != 0)
    return function


def _is_standard(modules: Any) -> bool:
    listed = modules if isinstance(modules, (list, tuple)) else [modules]
    return all(getattr(module, "__name__", module) in (None, "math", "cmath", "numpy", "scipy") for module in listed)


def _after_cse(expr: Any, cse: bool | Callable[[Any], Any]) -> Any:
    """The caller's own function has the first go. Its temporaries become shared nodes."""
    if not callable(cse) or cse is optimize:
        return expr
    replacements, reduced = cse(expr)
    values: dict[sympy.Basic, sympy.Basic] = {}
    for symbol, value in replacements:
        if value is not None:
            values[symbol] = substitution(values)(sympy.sympify(value))
    outputs, layout = take_apart(reduced, verbatim=True)
    return layout.rebuild(map(substitution(values), outputs))


def _define(source: str, namespace: dict[str, Any]) -> Any:
    """Tracebacks and `inspect.getsource` find the source for as long as the function lives."""
    filename = f"<lambdifygenerated-horner-{next(_serials)}>"
    defined: dict[str, Any] = {}
    exec(compile(source, filename, "exec"), namespace, defined)
    linecache.cache[filename] = (len(source), None, source.splitlines(True), filename)
    weakref.finalize(defined[FUNCTION_NAME], linecache.cache.pop, filename, None)
    return defined[FUNCTION_NAME]


def _argument_names(args: list[Any], callers_variables: dict[str, Any]) -> list[str]:
    names = []
    for position, arg in enumerate(args):
        if isinstance(arg, str) or hasattr(arg, "name"):
            names.append(str(getattr(arg, "name", arg)))
        else:
            known_as = [name for name, value in callers_variables.items() if value is arg]
            names.append(known_as[0] if len(known_as) == 1 else f"arg_{position}")
    return names


def _is_small(outputs: list[sympy.Basic], limit: int | None) -> bool:
    """Whether the outputs, written out as trees, have at most `limit` nodes."""
    if limit is None:
        return True
    stack = list(outputs)
    for _ in range(limit):
        if not stack:
            break
        stack.extend(getattr(stack.pop(), "args", ()))
    return not stack


def _docstring(names: list[str], expr: Any, source: str, imports: list[str], shown: bool) -> str:
    redacted = "{} REDACTED DUE TO LENGTH, (see lambdify's `docstring_limit`)"
    expression = redacted.format("EXPRESSION")
    if shown:
        with suppress(RecursionError, ValueError):  # too deep for SymPy, or an integer too long for Python
            text = str(expr)
            expression = text if len(text) <= 78 else textwrap.wrap(text[:200], 75)[0] + "..."
    sections = [
        "Created with lambdify. Signature:",
        textwrap.fill(f"func({', '.join(names)})", subsequent_indent=" " * 8),
        "Expression:",
        expression,
        "Source code:",
        source if shown else redacted.format("SOURCE CODE"),
        "Imported modules:",
        "\n".join(imports),
    ]
    return "\n\n".join(sections)
