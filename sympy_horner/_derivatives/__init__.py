"""Derivatives of a program: Code for the values into Code for a Jacobian."""
