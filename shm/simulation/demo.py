"""The fatigue details of the demonstration viaduct."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DemoDetail:
    """A detail at one of the default gauges; `curve` is an S-N curve's ID."""

    name: str
    channel: str
    curve: str
    modulus_gpa: float
    stress_factor: float


DEMO_POSITIONS_M = {"SG1": (15, 2), "SG2": (30, 2), "SG3": (15, 5.5), "T1": (22, 8)}
"""Along and across the deck, which has two spans of 30 m."""

# The stress factors suit the default traffic on a viaduct opened in 1975 for 100 years.
DEMO_DETAILS = (
    DemoDetail("midspan-cover-plate", "SG1", "ec3:56", 210.0, 1.19),
    DemoDetail("support-stiffener", "SG2", "ec3:71", 210.0, 2.43),
    DemoDetail("slab-rebar", "SG3", "ec2:straight", 205.0, 4.0),
)
