"""The charts that are described once, a module for each subject."""
