"""Streamlit pages and Plotly figures: they show results and compute none."""
