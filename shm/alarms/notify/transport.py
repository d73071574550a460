"""Handing one message to a mail server or a webhook.

Errors are told in our own words and by status code alone: a library's or a server's text may quote
the password or the URL.
"""

import base64
import http.client
import os
import smtplib
import socket
import ssl
import urllib.error
import urllib.request
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

from shm import __version__
from shm.core.errors import ShmError
from shm.site.settings.alarms import MailSettings, WebhookSettings

_TIMEOUT_S = 20
_MAIL_PORTS = {"starttls": 587, "tls": 465, "none": 25}


class Undelivered(ShmError):
    """The route does not work at present."""


class Refused(Undelivered):
    """The receiver will not take this message, but may take others."""


def send_mail(folder: Path, settings: MailSettings, to: str, content: str) -> None:
    place = settings.host, settings.port or _MAIL_PORTS[settings.security]
    name = f"The mail server {place[0]}:{place[1]}"
    context = None if settings.security == "none" else _trust(folder, settings.ca_file)
    password = settings.username and _secret(
        folder, settings.password_file, "password_file", "SHM_SMTP_PASSWORD"
    )
    try:
        server = (
            smtplib.SMTP_SSL(*place, timeout=_TIMEOUT_S, context=context)
            if settings.security == "tls"
            else smtplib.SMTP(*place, timeout=_TIMEOUT_S)
        )
        with closing(server):
            if settings.security == "starttls":
                server.starttls(context=context)
            if settings.username and password:
                _log_in(server, settings.username, password)
            server.sendmail(settings.sender, [to], content)
            with suppress(OSError):  # it is delivered, and must not be sent again
                server.quit()
    except smtplib.SMTPAuthenticationError:
        raise Undelivered(f"{name} refused the login. Check username and password.") from None
    except smtplib.SMTPNotSupportedError:
        raise Undelivered(f"{name} offers no STARTTLS or no login. Check `security`.") from None
    except smtplib.SMTPRecipientsRefused as error:
        code = error.recipients[to][0]
        raise Undelivered(f"{name} refused {to} with code {code}. Check the address.") from None
    except smtplib.SMTPResponseException as error:
        final = isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500
        kind = Refused if final or error.smtp_code == 552 else Undelivered
        raise kind(f"{name} answered with code {error.smtp_code}.") from None
    except (OSError, ValueError) as error:
        raise Undelivered(f"{name} {_cause(error)}.") from None


def _log_in(server: smtplib.SMTP, user: str, password: str) -> None:
    if (user + password).isascii():
        server.login(user, password)
        return
    # smtplib encodes as ASCII alone, and PLAIN takes UTF-8 (RFC 4616).
    server.ehlo_or_helo_if_needed()
    token = base64.b64encode(f"\0{user}\0{password}".encode()).decode()
    if (code := server.docmd("AUTH", f"PLAIN {token}")[0]) != 235:
        raise smtplib.SMTPAuthenticationError(code, "")


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirected POST becomes a GET, which would pass for a delivery."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def send_webhook(folder: Path, settings: WebhookSettings, message_id: str, content: str) -> None:
    url = _secret(folder, settings.url_file, "url_file", "SHM_WEBHOOK_URL")
    https = urllib.request.HTTPSHandler(context=_trust(folder, settings.ca_file))
    headers = {
        "Content-Type": "application/json",
        "Idempotency-Key": message_id,
        "User-Agent": f"viaduct-shm/{__version__}",
    }
    try:
        parts = urlsplit(url.strip())
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise ValueError
        login, _, host = parts.netloc.rpartition("@")
        if login:
            headers["Authorization"] = f"Basic {base64.b64encode(unquote(login).encode()).decode()}"
        address = parts._replace(netloc=host).geturl()
        request = urllib.request.Request(address, content.encode(), headers)
        urllib.request.build_opener(https, _NoRedirects).open(request, timeout=_TIMEOUT_S).close()
    except urllib.error.HTTPError as error:
        error.close()
        kind = Refused if error.code in (400, 413, 422) else Undelivered
        raise kind(f"The webhook answered with status {error.code}.") from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise Undelivered(f"The webhook {_cause(error)}.") from None


def _cause(error: object) -> str:
    if isinstance(error, urllib.error.URLError):
        error = error.reason
    for kind, words in (
        (ssl.SSLCertVerificationError, "has a certificate that is not trusted; see ca_file"),
        (ssl.SSLError, "does not speak TLS on that port"),
        (ConnectionRefusedError, "refused the connection"),
        (TimeoutError, "did not answer in time"),
        (socket.gaierror, "has a name that is not known"),
        (ValueError | http.client.InvalidURL, "has an address that is not valid"),
    ):
        if isinstance(error, kind):
            return words
    return "could not be reached, or broke off"


def _trust(folder: Path, ca_file: str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=folder / ca_file if ca_file else None)
    except OSError:
        raise Undelivered(f"ca_file {ca_file} cannot be loaded. Give a PEM file.") from None


def _secret(folder: Path, file: str | None, key: str, variable: str) -> str:
    """Read at each attempt, so that a mended file needs no restart."""
    try:
        text = (folder / file).read_text("utf-8-sig") if file else os.environ.get(variable, "")
    except (OSError, ValueError):
        raise Undelivered(f"The file that {key} names cannot be read as text.") from None
    if not (secret := text.strip("\r\n")):
        raise Undelivered(
            f"A secret is missing. Put it in {variable}, or in a file named by {key}."
        )
    return secret
