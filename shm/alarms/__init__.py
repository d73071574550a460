"""Raising, logging and sending alarms."""
