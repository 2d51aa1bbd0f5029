"""Reading a cube: its points, Pareto sets and sums over hours."""
