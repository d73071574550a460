"""From strain samples to cycles."""
