"""From windows to a verdict: totals, forecasts, life load, reliability, doubts and state."""
