"""Progress of long work: a bar on a terminal, and nothing in a pipe."""

import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")


@contextmanager
def progress(label: str, total: int, done: int = 0) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each of `total` steps."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total, completed=done)
        yield lambda: bar.advance(task)


def tracked(label: str, items: Collection[Item]) -> Iterator[Item]:
    """`items`, with a step of progress after each."""
    with progress(label, len(items)) as advance:
        for item in items:
            yield item
            advance()
