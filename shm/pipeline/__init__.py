"""The jobs that join the store and the numerics."""
