"""`shm crack-path`: where a crack starts, and which way it grows."""
