"""Transformations from Code to Code."""
