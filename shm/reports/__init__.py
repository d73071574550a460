"""Reports for owners and checking engineers."""
