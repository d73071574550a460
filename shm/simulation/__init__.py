"""Simulated traffic, temperature and strain, with known truth."""
