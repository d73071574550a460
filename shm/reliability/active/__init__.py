"""AK-SYS-t: Monte Carlo over time, with Kriging in place of most calls of the limit state."""
