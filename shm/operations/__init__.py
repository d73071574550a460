"""A released path that keeps working. The code is in `shm.service`."""
