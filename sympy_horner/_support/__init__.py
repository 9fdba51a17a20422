"""Files, progress, signals and processors: what needs no knowledge of programs."""
