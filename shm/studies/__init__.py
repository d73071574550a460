"""Engineering studies: a TOML file and its tables in, results out."""
