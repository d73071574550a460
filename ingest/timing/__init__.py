"""From a logger's stamps to the store's grid, on which sample i lies i / rate s after 1970."""
