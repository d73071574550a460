"""Windows, range distributions and seasonal load models."""
