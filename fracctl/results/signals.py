"""Turning SIGINT, SIGTERM and SIGUSR1 into a request to stop at the end of the iteration."""

import signal
import threading
from time import monotonic
from typing import Any

# A launcher may pass on a signal that the process has already had; a later one is a user who insists.
_ECHO_SECONDS = 2.0


class StopRequest:
    """Listens from the first `poll` on: until then there is nothing to keep, and no reason to wait."""

    def __init__(self) -> None:
        self._received_at: float | None = None
        self._earlier_handlers: dict[int, Any] = {}

    def poll(self) -> bool:
        """Whether this process has had a signal."""
        if not self._earlier_handlers and threading.current_thread() is threading.main_thread():
            # Open MPI's mpirun kills its ranks a second after the first two, but merely passes on SIGUSR1.
            is_free = signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL
            for number in (signal.SIGINT, signal.SIGTERM, *[signal.SIGUSR1] * is_free):
                self._earlier_handlers[number] = signal.signal(number, self._receive)
        return self._received_at is not None

    def close(self) -> None:
        """Give the signals back to their earlier handlers."""
        for number, handler in self._earlier_handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)  # None: set outside Python

    def _receive(self, number: int, frame: object) -> None:
        if self._received_at is None:
            self._received_at = monotonic()
        elif monotonic() - self._received_at > _ECHO_SECONDS:
            self.close()
            signal.raise_signal(number)
