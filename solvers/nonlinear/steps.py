"""The steps of one solve by Newton's method, and what they say of its convergence."""

FULL_STEP, _CRAWL = 0.99, 0.2
"""A step counts as full if the line search takes more than the first of these shares of it.

It counts as short, a crawl, below the second.
"""
_SLOW = 0.05
"""Convergence is slow after a step that is more than this share of the one before."""
_MAX_CRAWLS = 3
"""After so many short steps in a row, continuation is the cheaper way."""
_MAX_LEAPS = 4
"""Full steps are given up after so many that exceed the iterate and raise the residual."""


class Steps:
    """The steps so far. They are `searched` if a line search may shorten them."""

    def __init__(self, searched: bool) -> None:
        self._searched, self._sizes = searched, list[float]()
        self._crawls = self._leaps = 0

    def add(self, size: float, damping: float, residual_rose: bool) -> float:
        """Record a step, and return the relative error that it is estimated to leave.

        Its `size` is relative to the iterate, and `damping` is the share of it that was taken.
        """
        rate = size / self._sizes[-1] if self._sizes and self._sizes[-1] > 0 else 1.0
        self._sizes.append(size)
        self._crawls = self._crawls + 1 if damping < _CRAWL else 0
        self._leaps += residual_rose and size > 1 and not self._searched
        # While full steps shrink fast, the remaining ones sum to no more than a geometric series.
        # That says nothing of a front, which may creep after it has leapt.
        shrinking = rate < 0.5 and damping > FULL_STEP and self._searched
        return size * rate / (1 - rate) if shrinking else size

    @property
    def are_slow(self) -> bool:
        """Whether they shrink so slowly that the Jacobian should be renewed."""
        return len(self._sizes) > 1 and self._sizes[-1] > _SLOW * self._sizes[-2]

    @property
    def are_crawling(self) -> bool:
        """Whether the line search has cut too many of them short."""
        return self._crawls == _MAX_CRAWLS

    @property
    def are_running_away(self) -> bool:
        """Whether too many of them have leapt to a larger residual."""
        return self._leaps == _MAX_LEAPS
