"""Who is looking, and what they may do."""

import getpass
import json
import os
from dataclasses import dataclass
from typing import Literal

import streamlit as st

USER_HEADER = "x-shm-verified-user"
"""Set by the gate on every request, in place of whatever the browser sent."""

Role = Literal["operator", "viewer", "none"]


@dataclass(frozen=True)
class User:
    name: str
    role: Role

    @property
    def may_operate(self) -> bool:
        """Whether they may acknowledge alarms and record things."""
        return self.role == "operator"


NOBODY = User("", "none")


def current_user() -> User:
    """Call it in a page, fragment or callback. Without sign-in, it is the local user."""
    if not os.environ.get("SHM_SIGN_IN"):
        return User(_account(), "operator")
    verified = st.context.headers.get(USER_HEADER)
    return User(*json.loads(verified)) if verified else NOBODY


def _account() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "local user"
