"""How `shm serve` runs its processes: `python -P -m shm.cli.process COMMAND ARGUMENTS`.

Any command of `shm` can be one, and so can `worker SITE` and `feeder SITE`.
"""

import os
import signal
import sys
import threading
import time
from pathlib import Path

from shm.cli.main import main
from shm.cli.output import print_error
from shm.core.errors import ShmError
from shm.service.supervisor import GRACE_S


def _follow_supervisor() -> None:
    """Standard input ends when the supervisor does, even by `kill -9`."""
    while os.read(0, 1):
        pass
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for output in (1, 2):
        os.dup2(nowhere, output)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE_S)
    os._exit(1)


def _run(command: str, folder: Path) -> None:
    """SIGTERM ends these at once: each step of theirs commits whole or not at all."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if command == "worker":
        from shm.service.worker import Worker

        Worker(folder).run()
    else:
        from shm.service.demo import simulated_site
        from shm.service.feeder import feed
        from shm.simulation.viaduct import Viaduct

        feed(simulated_site(folder, viaduct := Viaduct()), viaduct)


if __name__ == "__main__":
    threading.Thread(target=_follow_supervisor, daemon=True).start()
    if sys.argv[1] not in ("worker", "feeder"):
        main()
    try:
        _run(sys.argv[1], Path(sys.argv[2]))
    except (ShmError, OSError) as error:
        print_error(str(error))
        sys.exit(1)
