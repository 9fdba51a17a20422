"""Systems of polynomials, and the score of a Horner order."""
