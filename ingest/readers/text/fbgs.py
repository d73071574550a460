"""FBGS interrogator text: a plain table, known by its first four columns."""

import re

from ingest.readers.text import delimited
from ingest.readers.text.headers import header_lines
from shm.readers import Reader

_NAMES = re.compile(r"date\W+time\W+linenumber\W+(error|system) status", re.I)

READER = Reader("fbgs", lambda head: any(map(_NAMES.match, header_lines(head))), delimited.read)
