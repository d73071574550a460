"""The text formats, and the handling of headers, dates and rows that they share."""
