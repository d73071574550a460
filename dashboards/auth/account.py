"""The sign-in page, and the line that says who is signed in."""

from html import escape

import streamlit as st

from dashboards import widgets
from dashboards.auth.access import User
from dashboards.auth.sign_in import Oidc, Proxy, SignIn


def show_sign_in(user: User) -> None:
    st.set_page_config(page_title="Sign in", layout="centered")
    widgets.style()
    widgets.title("Viaduct monitoring")
    if user.name:
        widgets.banner(
            "neutral",
            "No access",
            f"You are signed in as {user.name}. Ask to be listed as a viewer or an operator, "
            "and check that your provider has verified your e-mail address.",
        )
        st.button("Sign out", on_click=st.logout)
    else:
        widgets.hint("Sign in with your organisation's account to see the structures.")
        st.button("Sign in", on_click=st.login, type="primary")


def show_account(user: User, sign_in: SignIn) -> None:
    if not sign_in:
        return
    with st.container(horizontal=True, horizontal_alignment="right", vertical_alignment="center"):
        with st.container(width="content"):
            widgets.hint(f"Signed in as {user.name} ({user.role})")
        if isinstance(sign_in, Oidc):
            st.button("Sign out", on_click=st.logout, type="tertiary")
        elif isinstance(sign_in, Proxy) and sign_in.sign_out_url:
            st.html(f'<a href="{escape(sign_in.sign_out_url)}">Sign out</a>', width="content")
