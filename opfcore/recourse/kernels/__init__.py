"""The compiled parts of a Monte Carlo pass, and the arrays that they take."""
