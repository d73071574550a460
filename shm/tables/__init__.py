"""Text tables as people save them: `find_layout` reads the head, `read_batches` the rows."""
