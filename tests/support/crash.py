"""Runs `sheaf` and makes it fail at the Nth step that changes the disk.

python -m tests.support.crash kill|full N WORDS...
"""

import errno
import os
import signal
import sys

from federation import cli


def main(how, countdown, *words):
    left = int(countdown)

    def failing(step):
        def wrapper(*arguments, **options):
            nonlocal left
            left -= 1
            if left <= 0:
                if how == "kill":
                    os.kill(os.getpid(), signal.SIGKILL)
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return step(*arguments, **options)

        return wrapper

    for name in ("fsync", "rename", "replace"):
        setattr(os, name, failing(getattr(os, name)))
    sys.exit(cli.run(list(words)))


if __name__ == "__main__":
    main(*sys.argv[1:])
