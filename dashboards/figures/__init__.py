"""Plotly figures from result tables. None holds a name that a user wrote."""
