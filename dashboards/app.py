"""The script that Streamlit runs. Its arguments are the sites' folders."""

import sys
from pathlib import Path

from dashboards.navigation import show

show([Path(folder) for folder in sys.argv[1:]])
