"""One run of the optimiser, from an Expression to checked Code."""
