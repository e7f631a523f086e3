"""Draws each day's saving as a column. It needs no script, so it shows in any viewer."""

from collections.abc import Sequence
from html import escape
from math import ceil

from service.assessment.saving import Day
from service.assessment.summary import money

MOST_DATES = 8


def day_chart(days: Sequence[Day], currency: str) -> str:
    """A day that was assessed only in part is drawn hollow."""
    high, low = max(0, *(day.saving for day in days)), min(0, *(day.saving for day in days))
    scale = 100 / ((high - low) or 1)
    columns = []
    for n, day in enumerate(days):
        words = escape(f"{day.start:%a %d %b}: {money(day.saving, currency)} in {day.hours:.3g} h")
        top, height = (high - max(day.saving, 0)) * scale, abs(day.saving) * scale
        date = f"<time>{day.start:%d %b}</time>" if n % ceil(len(days) / MOST_DATES) == 0 else ""
        columns.append(
            f'<li title="{words}" aria-label="{words}" class="{"" if day.is_whole else "partial"}">'
            f'<span style="top: {top:.1f}%; height: {height:.1f}%"></span>{date}</li>'
        )
    marks = "".join(
        f'<p style="top: {(high - amount) * scale:.1f}%">{escape(money(amount, currency))}</p>'
        for amount in {0.0, high, low}
        if not amount or abs(amount) * scale > 12
    )
    hollow = "" if all(day.is_whole for day in days) else ". A hollow column is part of a day"
    return (
        f"<figure><figcaption>The saving on each day{hollow}</figcaption>"
        f'<div class="days">{marks}<ol>{"".join(columns)}</ol></div></figure>'
    )
