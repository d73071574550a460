"""Random variables, the fatigue limit state and its solvers."""
