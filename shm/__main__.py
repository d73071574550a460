"""`python -m shm`, which does the same as the `shm` command in any working folder."""

import os
import sys


def _drop_working_folder() -> None:
    """`python -m` searches the working folder first, so an `ingest.py` there would hide ours.

    The folder stays if this package came from it. `pathlib` could be hidden too, so `os` is used.
    """
    try:
        folder = os.getcwd()  # noqa: PTH109
    except OSError:  # it was deleted, so Python has not added it
        return
    home = os.path.dirname(os.path.dirname(__file__))  # noqa: PTH120
    if not sys.flags.safe_path and sys.path[0] == folder != home:
        del sys.path[0]


if __name__ == "__main__":
    _drop_working_folder()
    from shm.cli.main import main

    main()
