"""What every target needs first: arguments, formulas and a schedule."""
