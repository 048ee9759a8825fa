"""Progress of long work: a bar on a terminal, and nothing in a pipe."""

import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")

_shown: list[Any] = []  # the display of the outermost work in progress, if any


@contextmanager
def progress(label: str, total: int, done: int = 0) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each of `total` steps. Work within other work gets a line."""
    # While a display is shown, older releases of rich put a stand-in for stderr in its place.
    if not (_shown or sys.stderr.isatty()):
        yield lambda: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with ExitStack() as stack:
        if not _shown:
            display = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            _shown.append(stack.enter_context(display))
            stack.callback(_shown.clear)
        bar = _shown[0]
        task = bar.add_task(escape(label), total=total, completed=done)
        stack.callback(bar.remove_task, task)
        yield lambda: bar.advance(task)


def tracked(label: str, items: Collection[Item]) -> Iterator[Item]:
    """`items`, with a step of progress after each."""
    with progress(label, len(items)) as advance:
        for item in items:
            yield item
            advance()
