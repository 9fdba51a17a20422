"""Numbers and calls in the ball arithmetic of Arb, which neither overflows nor loses track of its error."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import sympy
from flint import acb, arb, ctx, fmpq

from ..._functions.relations import ARB_NAMES
from ..._ir.expression import Function, Number

_CONSTANTS = {sympy.pi: acb.pi, sympy.E: lambda: acb(1).exp(), sympy.I: lambda: acb(0, 1)}
_setting = threading.RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """FLINT has one setting for all threads."""
    with _setting:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before


def ball(number: Number | sympy.Rational) -> acb:
    if isinstance(number, sympy.Float):
        negative, mantissa, exponent, _ = number._mpf_
        return acb(arb((int(-mantissa if negative else mantissa), int(exponent))))
    return acb(fmpq(int(number.numerator), int(number.denominator)))


def arguments(function: Function, operands: Sequence[acb], number: Callable[[Any], acb] = ball) -> list[acb] | None:
    """Those of the template's head, unless one is neither a parameter nor a number."""
    given = dict(zip(function.parameters, operands, strict=True))
    if not all(arg.is_Rational or arg.is_Float or arg in given for arg in function.template.args):
        return None
    return [number(arg) if arg.is_Number else given[arg] for arg in function.template.args]


def applied(head: sympy.Basic, args: Sequence[acb] | None) -> acb | None:
    """The finite value of a template at these `arguments`, if it is a power, a constant or a function of Arb."""
    if args is None:
        return None
    if type(head) is sympy.Pow:
        value = args[0] ** args[1]
    elif type(head) in ARB_NAMES and len(args) == 1:
        value = acb(getattr(args[0], ARB_NAMES[type(head)])())
    elif not args and head in _CONSTANTS:
        value = _CONSTANTS[head]()
    else:
        return None
    return value if value.is_finite() else None
