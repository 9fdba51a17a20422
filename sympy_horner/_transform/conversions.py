"""A factor 1.0 only keeps a result a float. A target that computes in floats anyway has no use for it."""

from __future__ import annotations

from .._ir.code import Code
from .editing import Editor


def without_conversions(code: Code) -> Code:
    conversions = code.conversions().tolist()
    if not conversions:
        return code
    editor = Editor(code)
    for i in conversions:
        editor.replace(i, editor.right[i])
    return editor.finish()
