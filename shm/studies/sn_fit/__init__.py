"""`shm fit-sn`: an S-N curve from fatigue tests."""
