"""`shm falsify`: the models that fit a load test, and what they predict."""
