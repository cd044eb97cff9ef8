"""Tell a student whether an answer is right."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from ..model.cards import Card, Rows

_COLOURS = {"right": "#009E73", "wrong": "#D55E00", "not answered yet": "#999999"}


@dataclass(frozen=True, repr=False)
class Mark(Card):
    status: str
    remark: str = ""

    def _card(self) -> tuple[str, Rows]:
        return f"{self.status.capitalize()}. {self.remark}".strip(), []

    def _colour(self) -> str:
        return _COLOURS[self.status]


def mark(conditions: Callable[..., Iterable[tuple[Any, str]]], **answers: Any) -> Mark:
    """Return a card whose `status` is "right", "wrong", or for any None "not answered yet".

    `conditions` takes the answers, and yields pairs: whether one holds, and a remark if it fails.

    >>> def conditions(root):
    ...     yield root**2 == 4, "Its square is not 4."
    >>> mark(conditions, root=-2), mark(conditions, root=3)
    (Right., Wrong. Its square is not 4.)
    """
    if blanks := [name for name, answer in answers.items() if answer is None]:
        return Mark("not answered yet", f"Set {', '.join(blanks)} in the cell above.")
    try:
        for holds, remark in conditions(**answers):
            if not holds:
                return Mark("wrong", remark)
    except Exception as error:  # a wrong answer must not stop the notebook
        return Mark("wrong", f"This is not the kind of answer that was asked for: {error}")
    return Mark("right")
