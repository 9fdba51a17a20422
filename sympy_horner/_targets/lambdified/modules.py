"""What `modules` and `printer` mean to lambdify: a namespace, a printer, and the kind of numbers."""

from __future__ import annotations

import builtins
import inspect
import re
from collections.abc import Callable, Iterable
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import sympy
from sympy.core.function import Application
from sympy.utilities.lambdify import _get_namespace, _module_present

from ..._ir.rounding import to_double
from ..._ir.sympy_trees import distinct_nodes

# In SymPy's order of preference.
_PRINTERS = {
    "mpmath": "pycode.MpmathPrinter",
    "scipy": "numpy.SciPyPrinter",
    "numpy": "numpy.NumPyPrinter",
    "cupy": "numpy.CuPyPrinter",
    "jax": "numpy.JaxPrinter",
    "numexpr": "lambdarepr.NumExprPrinter",
    "tensorflow": "tensorflow.TensorflowPrinter",
    "torch": "pytorch.TorchPrinter",
    "sympy": "pycode.SymPyPrinter",
    "cmath": "pycode.CmathPrinter",
    "math": "pycode.PythonCodePrinter",
}
_WIDEST_SUM = 100

# Where SymPy's code is wrong below zero, at NaN or for large or small arguments, or names a function that is not there.
# A name after `m.` is one of numpy or math, and `usual` is SymPy's code.
_CORRECTIONS = {
    "factorial": ("scipy", "special.gamma({0} + 1)"),
    "binomial": ("scipy", "{usual} if m.iscomplexobj({0} + {1}) else special.binom({0}, {1})"),
    "FallingFactorial": ("scipy", "{usual} if m.iscomplexobj({0} + {1}) else special.poch({0} - {1} + 1, {1})"),
    "loggamma": ("scipy", "special.loggamma({0})"),
    "Heaviside": ("scipy numpy", "m.select([m.less({0}, 0), m.equal({0}, 0), m.greater({0}, 0)], [0, {1}, 1], m.nan)"),
    "Cbrt": ("scipy numpy", "m.cbrt({0})"),
    "fma": ("scipy numpy math", "{0}*{1} + {2}"),
    "coth": ("scipy numpy math", "1/m.tanh({0})"),
    "csch": ("scipy numpy math", "1/m.sinh({0})"),
}


class Modules:
    """`library` is the module whose printer is used, or None if the caller gave a printer."""

    def __init__(self, modules: Any, printer: Any, implementations: dict[str, Any]) -> None:
        if modules is None:
            modules = ["numpy", "scipy"] if find_spec("scipy") else ["numpy"]
        listed = list(modules) if isinstance(modules, Iterable) and not isinstance(modules, (dict, str)) else [modules]
        if _module_present("numexpr", listed) and len(listed) > 1:
            raise TypeError("numexpr must be the only item in 'modules'")
        self.namespace: dict[str, Any] = {}
        self.overridden: set[str] = set()
        for module in reversed([implementations, *listed]):
            self.namespace.update(_get_namespace(module))
            if isinstance(module, dict):
                self.overridden.update(module)
        self.namespace.update(builtins=builtins, range=range)
        self.imports: list[str] = []

        self.library: str | None = None
        if printer is None:
            self.library = next((name for name in _PRINTERS if _module_present(name, listed)), "math")
            settings = {"fully_qualified_modules": False, "inline": True, "allow_unknown_functions": True}
            printer = _printer_class(self.library)({**settings, "user_functions": {n: n for n in self.overridden}})
        for module in listed:
            if not isinstance(module, (str, dict)) and getattr(module, "__name__", None) not in _PRINTERS:
                self.overridden.update(vars(module))
        self._printer: Any = printer() if inspect.isclass(printer) else printer

    @property
    def is_numpy(self) -> bool:
        return self.library in ("numpy", "scipy")

    @property
    def uses_operators(self) -> bool:
        """Whether sums and products are written with Python's own operators."""
        return self.library not in (None, "numexpr", "tensorflow", "torch")

    @property
    def computes_all_branches(self) -> bool:
        return self.library in ("numpy", "scipy", "cupy", "jax")

    def print(self, expr: Any) -> str:
        text = self._printer(expr) if inspect.isfunction(self._printer) else self._printer.doprint(expr)
        return f"({text})" if "\n" in text else text

    def import_what_was_printed(self) -> None:
        """Complete the namespace. `imports` lists the statements that this stands for."""
        for module, names in sorted((getattr(self._printer, "module_imports", None) or {}).items()):
            for name in sorted(names - self.namespace.keys()):
                statement = f"from {module} import {name}"
                try:
                    exec(statement, {}, self.namespace)
                except ImportError:  # TensorFlow's submodules are only attributes
                    statement = f"{name} = {module}.{name}"
                    exec(statement, {}, self.namespace)
                self.imports.append(statement)


def implementations_in(outputs: Iterable[sympy.Basic]) -> dict[str, Any]:
    """The implementations that `implemented_function` has attached, by name."""
    found: dict[str, Any] = {}
    for node in distinct_nodes(outputs):
        if isinstance(node, Application) and getattr(type(node), "_imp_", None) is not None:
            name = type(node).__name__
            if found.setdefault(name, type(node)._imp_) != type(node)._imp_:
                raise ValueError(f'We found more than one implementation with name "{name}"')
    return found


def number_text(number: sympy.Number, library: str) -> str | None:
    """A Python literal, where the library's printer would lose bits or write a number that the library cannot take."""
    if number.is_Integer:
        largest = {"numpy": 63, "scipy": 63, "cupy": 63, "jax": 31}.get(library, 0)
        bits = number.p.bit_length()
        if largest and largest < bits < 1024:
            return repr(to_double(number))
        return str(number.p) if bits < 2000 else hex(number.p)  # Python limits the length of decimal literals
    if library == "mpmath":
        return None
    try:
        return repr(to_double(number))
    except ValueError:
        return None


def _correction(text: str, usual: Callable[[Any, sympy.Basic], str]) -> Callable[[Any, sympy.Basic], str]:
    def method(printer: Any, expr: sympy.Basic) -> str:
        if type(expr).__name__ in printer._settings["user_functions"]:
            return usual(printer, expr)
        modules = {"m": getattr(printer, "_module", "math"), "special": "scipy.special"}
        imported = re.sub(r"(\w+)\.(\w+)", lambda name: printer._module_format(f"{modules[name[1]]}.{name[2]}"), text)
        operands = (printer._print(arg) if arg.is_Symbol else f"({printer._print(arg)})" for arg in expr.args)
        source = imported.format(*operands, usual=usual(printer, expr) if "{usual}" in text else "")
        return source if re.fullmatch(r"\w+\([^()]*\)", source) else f"({source})"

    return method


@cache
def _printer_class(library: str) -> type:
    module, name = _PRINTERS[library].split(".")
    base = getattr(import_module(f"sympy.printing.{module}"), name)

    class Printer(base):  # type: ignore[valid-type, misc]
        def _print_Float(self, expr: sympy.Float) -> str:
            return number_text(expr, library) or super()._print_Float(expr)

        def _print_Integer(self, expr: sympy.Integer) -> str:
            return number_text(expr, library) or super()._print_Integer(expr)

        def _print_Lambda(self, expr: sympy.Lambda) -> str:
            return f"(lambda {', '.join(map(self._print, expr.variables))}: {self._print(expr.expr)})"

        def _print_Add(self, expr: sympy.Add, **settings: Any) -> str:
            """Python's compiler recurses on the length of a sum."""
            if len(expr.args) <= _WIDEST_SUM:
                return super()._print_Add(expr, **settings)
            step = max(_WIDEST_SUM, -(-len(expr.args) // _WIDEST_SUM))
            parts = (sympy.Add._from_args(expr.args[at : at + step]) for at in range(0, len(expr.args), step))
            return " + ".join(f"({self._print(part)})" for part in parts)

    for function, (libraries, text) in _CORRECTIONS.items():
        if library in libraries.split():
            method = f"_print_{function}"
            setattr(Printer, method, _correction(text, getattr(base, method, base._print_Function)))
    Printer.__name__ = Printer.__qualname__ = name
    return Printer
