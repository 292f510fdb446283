"""One line on the terminal that follows a solve."""

import contextlib
import logging
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from knapbb.instance import Instance, reading
from knapbb.result import Progress, cost_words
from knapbb.views.text import gap_text, time_text

_REFRESH_SECONDS = 0.2


class Watcher:
    """A callback that only keeps the latest report, so that a search never waits for a terminal."""

    latest: Progress | None = None
    share_done: float | None = None

    def __call__(self, progress: Progress) -> None:
        self.latest = progress

    def filter(self, record: Any) -> bool:
        """Keep the share in a record of the logger "knapbb.estimate", and let it go no further."""
        (self.share_done,) = record.args
        return False


@contextlib.contextmanager
def live_progress(instance: Instance) -> Iterator[Watcher | None]:
    """Show the latest report while the block runs. Off a terminal there is no callback."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    watcher, layout = Watcher(), "{elapsed}  {desc}"
    line = tqdm(desc="working", bar_format=layout, leave=False, dynamic_ncols=True, file=sys.stderr)

    def refresh() -> None:
        line.set_description_str(_describe(watcher.latest, instance, watcher.share_done))

    (estimates := logging.getLogger("knapbb.estimate")).addFilter(watcher)
    estimates.setLevel(logging.DEBUG)
    with line, logging_redirect_tqdm([logging.getLogger("knapbb")]):
        try:
            with repeating(refresh, _REFRESH_SECONDS):
                yield watcher
        finally:
            estimates.removeFilter(watcher)
            estimates.setLevel(logging.NOTSET)
            # The terminal's echo of ^C lies beyond what tqdm wipes.
            print("\r" + " " * (shutil.get_terminal_size().columns - 1), end="\r", file=sys.stderr)


@contextlib.contextmanager
def repeating(action: Callable[[], object], seconds: float) -> Iterator[None]:
    """While the block runs, call `action` from another thread every so many seconds."""
    done = threading.Event()

    def repeat() -> None:
        while not done.wait(seconds):
            action()

    (thread := threading.Thread(target=repeat, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        while thread.is_alive():  # on Windows, Ctrl-C cannot end an untimed wait
            thread.join(1)


def _describe(now: Progress | None, instance: Instance, share_done: float | None) -> str:
    """Return the line. It shows the bound on the cost as soon as there is one above 0."""
    if now is None:
        return "working"
    clock = reading(instance).clock
    parts = [f"makespan {time_text(now.makespan, clock, 10)}"]
    if now.cost is not None:
        parts.append(" ".join(cost_words(instance, now.cost, 10)))
    if now.cost_bound:
        parts.append(f"bound {cost_words(instance, now.cost_bound, 10)[1]}")
    else:
        parts.insert(1, f"bound {time_text(now.lower_bound, clock, 10)}")
    done = [] if share_done is None else [f"tree ~{min(100 * share_done, 99):.2g}% done"]
    return "  ".join([*parts, f"gap {gap_text(now.gap)}", *done, "(Ctrl-C stops)"])
