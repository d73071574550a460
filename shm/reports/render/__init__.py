"""The document model, and its rendering as HTML or PDF. Studies and site reports share it."""
