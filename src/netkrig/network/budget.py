"""Budgets: a count of paths, or a share of them."""

import math

from netkrig.errors import InputError


def resolve_budget(budget: int | str, paths: int) -> int:
    """Return how many of `paths` to probe, given a count (50, "50") or a share ("5%")."""
    text = str(budget).strip()
    try:
        amount = float(text.removesuffix("%"))
    except ValueError:
        amount = math.nan
    share = text.endswith("%")
    if not 0 < amount < math.inf or not (share or amount.is_integer()):
        raise InputError(
            f"A budget of {text or 'nothing'} cannot be probed. "
            "Give a whole number of paths from 1 up, such as 50, or a share, such as 5%."
        )
    return min(paths, max(1, round(amount * paths / 100 if share else amount)))
