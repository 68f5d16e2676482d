"""`fadecast ARGUMENTS` under a supervisor. SIGUSR1 kills it outright and starts it again.

Each life is forked from one interpreter that has done the imports, which saves seconds a start.
"""

import os
import signal
import sys

from tests.servers import wait_for

RESPAWNER = (sys.executable, "-m", "tests.production.respawner")
KILLED = "the service was killed"
_ORDERS = {signal.SIGUSR1, signal.SIGTERM}


def kill_and_restart(supervisor, log_path):
    """Returns once the service is dead."""
    before = log_path.read_text().count(KILLED)
    supervisor.send_signal(signal.SIGUSR1)
    wait_for(lambda: log_path.read_text().count(KILLED) > before)


def supervise():
    signal.pthread_sigmask(signal.SIG_BLOCK, _ORDERS)
    import psycopg  # noqa: F401
    import uvicorn  # noqa: F401

    import app.cli
    import app.main
    import app.services.jobs.sending
    import app.services.jobs.worker

    while True:
        child = os.fork()
        if child == 0:
            os.setpgid(0, 0)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _ORDERS)
            sys.exit(app.cli.main())
        # Set on both sides, so that the group is the child's own before either goes on.
        os.setpgid(child, child)
        order = signal.sigwait(_ORDERS)
        os.killpg(child, signal.SIGKILL)
        os.waitpid(child, 0)
        if order == signal.SIGTERM:
            return
        print(KILLED, file=sys.stderr, flush=True)


if __name__ == "__main__":
    supervise()
