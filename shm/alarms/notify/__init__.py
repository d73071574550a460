"""Sending alarms and reports by mail and by webhook."""
