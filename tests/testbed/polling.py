"""Waiting for conditions, so that no test depends on the machine's speed."""

import time
from typing import Callable, Optional, TypeVar

T = TypeVar("T")


def wait_until(probe: Callable[[], Optional[T]], timeout: float = 30,
               what: str = "", interval: float = 0.1) -> T:
    """Return the first true value of probe(); fail after timeout seconds."""
    deadline = time.monotonic() + timeout
    pause = min(0.005, interval)
    while True:
        late = time.monotonic() > deadline
        value = probe()
        if value:
            return value
        if late:
            raise AssertionError(f"waited {timeout:g} s for {what or probe}; "
                                 f"the last value was {value!r}")
        time.sleep(pause)
        pause = min(2 * pause, interval)


def holds_for(probe: Callable[[], object], seconds: float, what: str = "",
              interval: float = 0.1) -> None:
    """Fail if probe() is false at any time within the next seconds."""
    start = time.monotonic()
    while True:
        elapsed = time.monotonic() - start
        if not probe():
            raise AssertionError(f"{what or probe} stopped holding after "
                                 f"{elapsed:.1f} s")
        if elapsed >= seconds:
            return
        time.sleep(interval)
