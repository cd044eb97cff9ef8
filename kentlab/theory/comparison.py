"""Compare quantities that are only known to lie in intervals."""

from dataclasses import dataclass

from ..answers.wording import interval
from ..model.cards import Card, Rows

Interval = tuple[float, float]

AGREEMENT = 1e-3  # intervals can never prove an equality; this is how close counts as confirmed
ROUNDING = 1e-9
_COLOURS = {"confirmed": "#009E73", "consistent": "#999999", "violated": "#D55E00"}


@dataclass(frozen=True, repr=False)
class Check(Card):
    """One claim, `left` `relation` `right`, tested on one state.

    `status` is "confirmed" if the claim holds for all values in the two intervals (an equality,
    to within 1e-3), "violated" if it holds for none, and "consistent" otherwise.
    """

    name: str
    claim: str
    left: Interval
    relation: str
    right: Interval

    @property
    def status(self) -> str:
        left_low, left_high = self.left
        right_low, right_high = self.right
        if self.relation == "<":
            holds, fails = left_high < right_low, left_low >= right_high
        elif self.relation == "≤":
            holds, fails = left_high <= right_low, left_low > right_high + ROUNDING
        else:
            holds = max(left_high - right_low, right_high - left_low) <= AGREEMENT
            fails = max(left_low - right_high, right_low - left_high) > ROUNDING
        return "violated" if fails else "confirmed" if holds else "consistent"

    def _card(self) -> tuple[str, Rows]:
        found = f"{interval(*self.left)} {self.relation} {interval(*self.right)}"
        return f"{self.name}: {self.status}", [("claim", self.claim), ("found", found)]

    def _colour(self) -> str:
        return _COLOURS[self.status]


def weighted_sum(*terms: tuple[float, Interval]) -> Interval:
    """Add intervals with non-negative weights."""
    return sum(w * low for w, (low, _) in terms), sum(w * high for w, (_, high) in terms)
