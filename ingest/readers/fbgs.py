"""FBGS interrogator text: a plain table, known by its first four columns."""

import re

from ingest.readers import delimited
from ingest.readers.contract import Reader
from ingest.readers.text_headers import header_lines

_NAMES = re.compile(r"date\W+time\W+linenumber\W+(error|system) status", re.I)

READER = Reader("fbgs", lambda head: any(map(_NAMES.match, header_lines(head))), delimited.read)
