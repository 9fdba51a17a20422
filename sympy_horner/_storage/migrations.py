"""The description of an older version, as the present one. What is malformed passes, for `decode` to name."""

from __future__ import annotations

from typing import Any


def upgraded(description: Any, version: int) -> Any:
    if version < 2 and isinstance(description, dict) and isinstance(report := description.get("report"), dict):
        phases = report.get("seconds")
        annealed = isinstance(phases, list) and any(isinstance(row, list) and "annealing" in row for row in phases)
        report = {**report, "annealed": annealed, "timeline": [], "point_ops": None}
        description = {**description, "parameters": [], "report": report}
    return description
