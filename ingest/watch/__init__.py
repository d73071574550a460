"""The drop folder: files are stored as they arrive and as they grow."""
