"""Writing to the terminal. Results go to standard output; warnings and errors, to standard error."""

import os
import re
import sys
from typing import TextIO


def say(text: str) -> None:
    """Write a result or a line of progress."""
    _write(sys.stdout, text)


def warn(text: str) -> None:
    _write(sys.stderr, f"warning: {text}")


def complain(text: str) -> None:
    _write(sys.stderr, f"error: {text}")


def _write(stream: TextIO, text: str) -> None:
    # A name from a mesh or a case must not steer the terminal, nor fail on one that is not Unicode.
    plain = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)
    encoding = stream.encoding or "ascii"
    try:
        stream.write(plain.encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()
    except OSError:  # nobody reads on, as after `| head`; the run should still be saved
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
