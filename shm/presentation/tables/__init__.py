"""The tables of a site, a module for each subject. Those of a study are in its `text.py`."""
