"""The functions of C, CUDA or C++ that evaluate one point, and many points one after the other."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from ..._functions.formula import Formula
from ..._lower.schedule.places import Schedule, place_names, schedule
from ..._lower.schedule.steps import Steps
from .c_dialects import Dialect
from .entries import Entry, Source
from .formulas import function_body
from .identifiers import Namer
from .spelling import Spelling, Workspace, needs_helper, statements, unread_parameters

OWN_NAMES = r"in|out|w|r|n|i|j|k|count|memory|result|[tv]\d+"

# A compiler's time grows faster than the length of a function.
_LARGEST_CHUNK = 250
# A huge program waits for memory anyway, so that short functions cost it little.
_HUGE_STEPS, _CHUNK_OF_HUGE = 10_000, 100
_STACK_BYTES = 128 * 1024

_HEAP_WORKSPACE = """\
    char *memory = (char *)malloc(({size} + 1) * sizeof({type}));
    if (!memory) {{
        for (size_t k = 0; k < {outputs}; k++) out[k] = NAN;
        return;
    }}
    {type} *w = ({type} *)(void *)(memory + sizeof *w - (size_t)memory % sizeof *w);"""

# Inlined, the parts would be one long function again.
NOINLINE = """\
#if defined(__GNUC__)
#define {name}_NOINLINE __attribute__((noinline))
#elif defined(_MSC_VER)
#define {name}_NOINLINE __declspec(noinline)
#else
#define {name}_NOINLINE
#endif
"""


def comment(source: Source) -> Iterator[str]:
    usage = (
        "{name} evaluates one point. {name}_batch evaluates n points: argument k of point i is in[k*n + i], "
        "and output k is out[k*n + i]."
    )
    yield "/*"
    yield from (f" * {line}".rstrip() for line in source.comment("in[{}]".format, "out[{}]".format, usage, 0))
    yield " */\n"


def constants(source: Source, with_values: bool) -> Iterator[str]:
    for name, value in source.constants(0).items():
        declared = f"const int {name}" if isinstance(value, int) else f"const int {name}[{max(len(value), 1)}]"
        if isinstance(value, list):
            rows = [", ".join(map(str, value[i : i + 16])) for i in range(0, len(value), 16)] or ["0"]
        written = str(value) if isinstance(value, int) else "{\n    " + ",\n    ".join(rows) + "\n}"
        yield f"{declared} = {written};" if with_values else f"extern {declared};"


def function(head: str, body: Iterable[str]) -> str:
    """With the body indented by its braces."""
    lines, depth = [head, "{"], 1
    for line in body:
        depth -= line.startswith("}")
        lines.append("    " * depth + line)
        depth += line.endswith("{")
    return "\n".join([*lines, "}\n"])


def parameters(type: str, count: int) -> str:
    return ", ".join(f"{type} v{i}" for i in range(count)) or "void"


def helper(head: str, type: str, formula: Formula, spelling: Spelling) -> str:
    body = function_body(spelling, formula.lines, [formula.result])
    unread = [f"(void)v{i};" for i in unread_parameters(formula)]
    return function(
        f"{head}({parameters(type, formula.arity)})", [*unread, *body.statements, f"return {body.results[0]};"]
    )


class Functions:
    """Those of one entry point. A long program is cut into parts, which share a workspace `w`."""

    initial = ""  # follows the name of a temporary where it is declared
    internal = "static "
    reserved = ""  # more names that no variable may have, as alternatives of a regular expression

    def __init__(self, entry: Entry, dialect: Dialect, prefix: str) -> None:
        """`prefix` leads the names that all entry points of the file share."""
        self.entry, self.dialect, self.prefix = entry, dialect, prefix
        steps = entry.order.steps()
        self.is_huge = len(steps.kind) > _HUGE_STEPS
        self._plan = self.schedule(steps, _LARGEST_CHUNK)
        self.is_long = len(self._plan.chunks) > 1
        self.numbers = dialect.spelling.numbers(entry.code, self._plan)

    def schedule(self, steps: Steps, largest_chunk: int, registers: int | None = None) -> Schedule:
        return schedule(self.entry.code, steps, _CHUNK_OF_HUGE if self.is_huge else largest_chunk, registers)

    def signature(self, is_batch: bool) -> str:
        name, type = self.entry.name, self.dialect.type
        start = f"{name}_batch(size_t n, " if is_batch else f"{name}("
        fixed = f"const {type} *fixed, " * (self.entry.fixed is not None)
        return f"{self.dialect.qualifier}void {start}{fixed}const {type} *in, {type} *out)"

    def helpers(self) -> Iterator[str]:
        dialect = self.dialect
        for index, formula in self.entry.formulas.items():
            if needs_helper(formula):
                head = f"{dialect.qualifier}static {dialect.type} {self.entry.name}_call{index}"
                yield helper(head, dialect.type, formula, dialect.spelling)

    def call(self, index: int, operands: Sequence[str]) -> str:
        return self.dialect.spelling.call(self.entry.formulas[index], f"{self.entry.name}_call{index}", operands)

    def temporaries(self, type: str, plan: Schedule, chunk: slice) -> Iterator[str]:
        used = [f"t{i}{self.initial}" for i in plan.places(plan.temporaries, chunk)]
        return (f"    {type} {', '.join(used[i : i + 16])};" for i in range(0, len(used), 16))

    def _body(self, chunk: slice, names: Any) -> Iterator[str]:
        yield from self.temporaries(self.dialect.type, self._plan, chunk)
        yield statements(self._plan, chunk, names, "    {} = {};", self.call, self.dialect.widen)

    def point(self) -> Iterator[str]:
        return self._long_point() if self.is_long else self._short_point()

    def _short_point(self) -> Iterator[str]:
        plan, entry, type = self._plan, self.entry, self.dialect.type
        shared = f"{self.prefix}_(complex|one|ONE|NOINLINE|LANES|WIDE)"
        taken = rf"{OWN_NAMES}|fixed|{entry.name}_call\d+|{shared}{self.reserved}"
        namer, inputs = Namer("c", temporaries=taken), [""] * len(plan.inputs)
        positions = entry.arguments.position
        yield f"{self.signature(False)}\n{{"
        for i, k in sorted(positions.items(), key=lambda item: item[1]):
            inputs[i] = namer.fresh(str(entry.arguments.leaves[k]))
            element = f"in[{k}]" if k < entry.inputs else f"fixed[{k - entry.inputs}]"
            yield f"    const {type} {inputs[i]} = {element};"
        is_unused = {"fixed": entry.fixed == 0, "in": min(positions.values(), default=entry.inputs) >= entry.inputs}
        yield from (f"    (void){name};" for name, holds in {**is_unused, "out": not plan.outputs}.items() if holds)
        outputs = [f"out[{i}]" for i in range(len(plan.outputs))]
        names = place_names(inputs, self.numbers, outputs, [f"t{i}" for i in range(len(plan.temporaries))])
        for chunk in plan.chunks:
            yield from self._body(chunk, names)
        yield "}\n"

    def _long_point(self) -> Iterator[str]:
        entry, dialect, workspace = self.entry, self.dialect, Workspace(self._plan, self.entry.arguments)
        names = workspace.names(self.numbers, "w[{}]".format)
        for number, chunk in enumerate(self._plan.chunks):
            qualifiers = f"{dialect.qualifier}{self.internal}{self.prefix}_NOINLINE"
            yield f"{qualifiers} void {entry.name}_part{number}({dialect.type} *w)\n{{"
            yield from (*self._body(chunk, names), "}\n")

        allocate, release = self.allocate(dialect.type, dialect.bytes, workspace.size, "")
        yield f"{self.signature(False)}\n{{\n{allocate}"
        yield from self.for_fixed(lambda value: value)
        yield each(entry.inputs, "in", "    ", "w[k] = in[k];")
        yield from (f"    {entry.name}_part{number}(w);" for number in range(len(self._plan.chunks)))
        yield each(entry.outputs, "out", "    ", f"out[k] = w[{workspace.first_output} + k];")
        yield from (*release, "}\n")

    def batch(self) -> Iterator[str]:
        entry, first = self.entry, self.entry.inputs
        allocate, release = self.allocate(self.dialect.type, self.dialect.bytes, first + entry.outputs, "n*")
        yield f"{self.signature(True)}\n{{\n{allocate}"
        yield "    for (size_t i = 0; i < n; i++) {"
        yield each(first, "in", "        ", "w[k] = in[k*n + i];")
        yield f"        {entry.name}({'fixed, ' * (entry.fixed is not None)}{'w' if first else 'in'}, w + {first});"
        yield each(entry.outputs, "out", "        ", f"out[k*n + i] = w[{first} + k];")
        yield from ("    }", *release, "}\n")

    def for_fixed(self, convert: Callable[[str], str]) -> Iterator[str]:
        if self.entry.fixed is not None:
            yield each(self.entry.fixed, "fixed", "    ", f"w[{self.entry.inputs} + k] = {convert('fixed[k]')};")

    def allocate(self, type: str, item_bytes: int, size: int, points: str) -> tuple[str, list[str]]:
        """The statements that make an array `w`, and those that release it."""
        if size * item_bytes <= _STACK_BYTES:
            return f"    {type} w[{max(size, 1)}];", []
        outputs = f"{points}{self.entry.outputs}"
        return _HEAP_WORKSPACE.format(type=type, size=size, outputs=outputs), ["    free(memory);"]


def each(count: int, array: str, indent: str, statement: str) -> str:
    return f"{indent}for (size_t k = 0; k < {count}; k++) {statement}" if count else f"{indent}(void){array};"
