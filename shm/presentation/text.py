"""Text from users and messages, made fit for an output."""

import re


def one_line(text: str) -> str:
    """Without line breaks, and with no codes that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def in_print(message: str) -> str:
    """A terminal's message, with its `commands` in quotation marks."""
    return re.sub("`([^`]*)`", r"“\1”", message)
