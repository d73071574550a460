"""Which sensors to believe, hour by hour. docs/health.md gives the method."""
