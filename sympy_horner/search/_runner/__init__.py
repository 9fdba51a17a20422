"""Runs the jobs of a search, on threads or on an executor."""
