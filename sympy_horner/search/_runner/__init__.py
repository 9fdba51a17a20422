"""Runs the jobs of the order search and of the annealing, on threads or on an executor."""
