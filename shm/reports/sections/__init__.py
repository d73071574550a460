"""The sections of a site's report."""
