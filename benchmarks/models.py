"""Models as users hand them to `sympy.cse`: not expanded, not simplified, with floats where a user has floats.

usage: python benchmarks/models.py [MODEL...]      describes each

A MODEL is the name of a file in data/models, the path of any such file, packed or not, or pendulum_N for a chain of
N links. The physics of these models has not been validated. Nothing here uses sympy_horner.

A file is JSON. `args` has each symbol's name, assumptions, and a range in which all outputs are real and finite.
`parameters` names the symbols that stay fixed while the others vary, and `states` those to differentiate by. A node is
["Rational", p, q], ["Float", x], a constant such as ["Pi"], or a SymPy class and the numbers of its operands. The
numbering runs through `args`, then `nodes`, and `outputs` lists such numbers.
"""

import gzip
import json
import operator
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy

FOLDER = Path(__file__).resolve().parent / "data" / "models"
DIGITS = 60

Replacements = Sequence[tuple[sympy.Symbol, sympy.Expr]]


@dataclass(frozen=True, repr=False)
class Model:
    name: str
    origin: str
    ranges: dict[sympy.Symbol, tuple[float, float]]
    parameters: list[sympy.Symbol]
    states: list[sympy.Symbol]
    outputs: list[sympy.Expr]

    @property
    def args(self) -> list[sympy.Symbol]:
        return list(self.ranges)

    def points(self, count: int, seed: int = 0) -> np.ndarray:
        """Uniform in the ranges: a row for each point, a column for each of `args`."""
        low, high = zip(*self.ranges.values(), strict=True)
        return np.random.default_rng(seed).uniform(low, high, (count, len(low)))

    def reference(self, point: Iterable[float]) -> list[mpmath.mpf]:
        """The outputs at one row of `points`."""
        return evaluate([], self.outputs, dict(zip(self.args, point, strict=True)))


def names() -> list[str]:
    return sorted(path.name.partition(".")[0] for path in FOLDER.glob("*.json.gz"))


def load(name: str | Path) -> Model:
    path = Path(name) if Path(name).is_file() else FOLDER / f"{name}.json.gz"
    if not path.is_file():
        family, _, links = str(name).partition("_")
        if family == "pendulum" and links.isdigit():
            return pendulum(int(links))
        raise ValueError(f"{name} is neither a file, nor pendulum_N, nor one of {', '.join(names())}")
    data = json.loads(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
    symbols = {arg["name"]: sympy.Symbol(arg["name"], **arg.get("assume", {})) for arg in data["args"]}
    nodes: list[sympy.Expr] = list(symbols.values())
    for head, *rest in data["nodes"]:
        if head in ("Rational", "Float"):
            nodes.append(sympy.Rational(*rest) if head == "Rational" else sympy.Float(rest[0], precision=53))
        else:  # the operands are in SymPy's own order already
            nodes.append(
                getattr(sympy, head)(*(nodes[i] for i in rest), evaluate=False) if rest else getattr(sympy.S, head)
            )
    return Model(
        path.name.partition(".")[0],
        data["origin"],
        {symbols[arg["name"]]: tuple(arg["range"]) for arg in data["args"]},
        [symbols[name] for name in data["parameters"]],
        [symbols[name] for name in data["states"]],
        [nodes[i] for i in data["outputs"]],
    )


def pendulum(links: int) -> Model:
    """A planar chain of point masses, as Kane's method leaves it: about links**3 / 2 terms."""
    q, u, m, length = (sympy.symbols(f"{letter}:{links}") for letter in "quml")
    g = sympy.Symbol("g")
    s, c = list(map(sympy.sin, q)), list(map(sympy.cos, q))

    def carried(i: int, j: int, factor: sympy.Expr) -> list[sympy.Expr]:
        return [m[k] * length[i] * length[j] * factor for k in range(max(i, j), links)]

    mass = [sympy.Add(*carried(i, j, c[i] * c[j] + s[i] * s[j])) for i in range(links) for j in range(i + 1)]
    forcing = [
        sympy.Add(
            *(-g * m[k] * length[i] * s[i] for k in range(i, links)),
            *(term for j in range(links) for term in carried(i, j, u[j] ** 2 * (c[i] * s[j] - s[i] * c[j]))),
        )
        for i in range(links)
    ]
    ranges = dict.fromkeys(q + u, (-3.0, 3.0)) | dict.fromkeys(m + length, (0.5, 2.0)) | {g: (9.0, 10.0)}
    origin = f"planar chain of {links} point masses: mass matrix (lower half) and forcing"
    return Model(f"pendulum_{links}", origin, ranges, [*m, *length, g], [*q, *u], mass + forcing)


_MPMATH = {"Add": lambda *x: mpmath.fsum(x), "Mul": lambda *x: mpmath.fprod(x), "Pow": mpmath.power}
_MPMATH |= {"Abs": abs, "Max": max, "Min": min}


def evaluate(
    replacements: Replacements, outputs: Iterable[sympy.Expr], values: Mapping[Any, float]
) -> list[mpmath.mpf]:
    """With 60 digits, and each distinct node once."""

    def value(expr: sympy.Expr) -> mpmath.mpf:
        if expr not in known:
            head = type(expr).__name__
            function = expr.args and (_MPMATH.get(head) or getattr(mpmath, head))
            known[expr] = function(*map(value, expr.args)) if function else mpmath.mpmathify(expr.evalf(DIGITS))
        return known[expr]

    with mpmath.workdps(DIGITS):
        known = {symbol: mpmath.mpmathify(number) for symbol, number in values.items()}
        for symbol, expr in replacements:
            known[symbol] = value(expr)
        return list(map(value, outputs))


class Count(NamedTuple):
    total: int  # with the divisions and the calls
    divisions: int
    calls: int


def count(replacements: Replacements, outputs: Iterable[sympy.Expr], fixed: Iterable[sympy.Symbol] = ()) -> Count:
    """The operations of a result of `cse` as it is written, by the rule of docs/api.md.

    What has no symbol but the `fixed` ones is free, and the constants of one sum or product are one item. A product
    divides at most once.
    """
    constants = set(fixed)

    @cache
    def is_constant(expr: sympy.Expr) -> bool:
        return expr in constants if expr.is_Symbol else all(map(is_constant, expr.args))

    @cache
    def cost(expr: sympy.Expr) -> np.ndarray:
        if not expr.args or is_constant(expr):
            return np.zeros(3, object)
        if not (expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer)):
            return sum(map(cost, expr.args)) + [1, 0, 1]
        items = expr.args if expr.is_Add else sympy.Mul.make_args(expr)
        varying = [item for item in items if not is_constant(item)]
        if expr.is_Add:
            return sum(map(cost, varying)) + [len(varying) - (len(varying) == len(items)), 0, 0]
        powers = [(f.base, int(f.exp)) if f.is_Pow and f.exp.is_Integer else (f, 1) for f in varying]
        scaled = any(is_constant(item) and not (item.is_Number and abs(item) in (1, 1.0)) for item in items)
        above, below = scaled + sum(n > 0 for _, n in powers), sum(n < 0 for _, n in powers)
        steps = max(above - 1, 0) + below + sum(max(n.bit_length() + n.bit_count() - 2, 0) for _, n in powers)
        return sum(cost(base) for base, _ in powers) + [steps, int(below > 0), 0]

    total = np.zeros(3, object)
    for symbol, expr in replacements:
        if is_constant(expr):
            constants.add(symbol)
        total = total + cost(expr)
    return Count(*map(int, sum(map(cost, outputs), total)))


def to_casadi(model: Model) -> tuple[Any, Any, Any]:
    """The arguments, the states and the outputs as columns of CasADi, after its own `cse`."""
    import casadi

    symbols = {arg: casadi.SX.sym(arg.name) for arg in model.args}
    spelling = {"Pow": "power", "Abs": "fabs", "Max": "fmax", "Min": "fmin"}

    @cache
    def value(expr: sympy.Expr) -> Any:
        if not expr.args:
            return symbols[expr] if expr.is_Symbol else casadi.SX(float(expr))
        operands, head = list(map(value, expr.args)), type(expr).__name__
        if expr.is_Add or expr.is_Mul:
            return reduce(operator.add if expr.is_Add else operator.mul, operands)
        return getattr(casadi, spelling.get(head, head))(*operands)

    args, states, outputs = (casadi.vertcat(*map(value, part)) for part in (model.args, model.states, model.outputs))
    return args, states, casadi.cse(outputs)


def casadi_count(args: Any, *outputs: Any) -> int:
    """Loads, stores, constants and signs are free, and any power counts 1, which favours CasADi."""
    import casadi

    free = (casadi.OP_CONST, casadi.OP_INPUT, casadi.OP_OUTPUT, casadi.OP_NEG)
    function = casadi.Function("f", [args], casadi.cse(list(outputs)))
    return sum(function.instruction_id(i) not in free for i in range(function.n_instructions()))


if __name__ == "__main__":
    for model in map(load, sys.argv[1:] or names()):
        print(f"{model.name}: {len(model.args)} arguments, {len(model.outputs)} outputs; {model.origin}")
