"""Simulated traffic, temperature and strain, with known truth."""

from shm.simulation.demo import DEMO_DETAILS, DemoDetail
from shm.simulation.gauges import Gauge
from shm.simulation.viaduct import THERMOMETER, Record, Viaduct

__all__ = ["DEMO_DETAILS", "THERMOMETER", "DemoDetail", "Gauge", "Record", "Viaduct"]
