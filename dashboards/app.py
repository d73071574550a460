"""The script that Streamlit runs. Its arguments are the sites' folders."""

import sys
from pathlib import Path

from dashboards.auth.access import current_user
from dashboards.auth.account import show_account, show_sign_in
from dashboards.auth.sign_in import sign_in_in_force
from dashboards.navigation import show

user = current_user()
if user.role == "none":
    show_sign_in(user)
else:
    show([Path(folder) for folder in sys.argv[1:]])
    show_account(user, sign_in_in_force())
