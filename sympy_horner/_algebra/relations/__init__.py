"""Rewrites that use what numbers and functions have to do with each other. docs/models.md has the rules."""
