"""Short, fast programs for large SymPy polynomials and the expressions that contain them."""

from . import plot, search
from ._api.derivatives import hessian, jacobian
from ._api.load import load
from ._api.optimize import Interrupted, optimize
from ._api.program import Program
from ._pickling import _restore as _restore
from ._read.text.reader import read
from ._sympy_api.codegen.codegen import CCodeGen, FCodeGen
from ._sympy_api.codegen.printer import HornerCodePrinter
from ._sympy_api.cse import cse
from ._sympy_api.horner import horner
from ._sympy_api.lambdify.lambdify import lambdify
from ._sympy_api.ufuncify import ufuncify

__version__ = "0.1.0"

__all__ = [
    "CCodeGen",
    "FCodeGen",
    "HornerCodePrinter",
    "Interrupted",
    "Program",
    "cse",
    "hessian",
    "horner",
    "jacobian",
    "lambdify",
    "load",
    "optimize",
    "plot",
    "read",
    "search",
    "ufuncify",
]
