"""Error-domain model falsification, and a truss model to try it on."""
