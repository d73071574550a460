"""What `site.toml` may hold, and how it is read and checked."""
