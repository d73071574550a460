"""What every other package builds on: errors, time, the sample grid, units and progress."""
