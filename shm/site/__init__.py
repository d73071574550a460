"""The site folder and its `site.toml`."""
