"""`shm crack`: a crack's size and reliability over time."""
