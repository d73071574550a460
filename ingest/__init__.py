"""Getting logger data into a site."""
