"""Progress of long jobs. Nothing is shown unless the command line has set a display."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from hetopt.support.types import Foreign

# A rich.progress.Progress.
display: ContextVar[Foreign] = ContextVar("display", default=None)


@contextmanager
def bar(description: str) -> Iterator[Callable[[int, int | None], None]]:
    """Give a function to call with the work done and, if known, the total."""
    shown = display.get()
    if shown is None:
        yield lambda done, total: None
        return
    shown.start()
    task = shown.add_task(description, total=None)
    try:
        yield lambda done, total: shown.update(task, completed=done, total=total)
    finally:
        shown.remove_task(task)
        if not shown.tasks:  # Results are printed between bars, never under one.
            shown.stop()
