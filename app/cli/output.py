"""Standard output, whose reader may leave early, as `head` does."""

import os
import sys


def say(text: str) -> None:
    """Prints, and goes on without a reader: the work must not stop half done for want of one."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        drop_output()


def drop_output() -> None:
    """Else Python would try the pipe again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
