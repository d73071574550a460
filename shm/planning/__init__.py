"""Inspections, the reliability that follows from them, and plans of least life-cycle cost."""
