"""Positions that have become text, as in the header of a CSV file."""

import datetime
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_BOUND = rf"{_NUMBER}|[-+]?inf"
_AMOUNT = rf"[$€£]?({_NUMBER})"
_UNIT = r" ?(?!st$|nd$|rd$|th$)([^\W\d_]*|%|°\w?)"

_PLAIN = re.compile(_AMOUNT + _UNIT)
_INTERVAL = re.compile(rf"[(\[]({_BOUND}), ?({_BOUND})[)\]]()")
_RANGE = re.compile(rf"{_AMOUNT} ?(?:-|\N{{EN DASH}}|to) ?{_AMOUNT}{_UNIT}")
_BELOW = re.compile(rf"(?:<=?|≤|[Uu]nder) ?{_AMOUNT}{_UNIT}")
_ABOVE = re.compile(rf"(?:>=?|≥|[Oo]ver) ?{_AMOUNT}{_UNIT}")
_AND_MORE = re.compile(rf"{_AMOUNT}{_UNIT}(?:\+| (?:or|and) (?:more|over|above))")
_MONTH = re.compile(r"\d{4}-(?:0[1-9]|1[0-2])")
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*")
_TIME = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?")
_HALF_DAY = re.compile(r"(1[0-2]|0?[1-9])(?::(\d\d))? ?([ap])m", re.IGNORECASE)
_POINT = re.compile(r"\((.+, .+)\)")
_LOCAL_DATE = re.compile(r"(\d\d?)[/.](\d\d?)[/.](\d\d|\d{4})")


class Bin(NamedTuple):
    """An interval, or with `is_rest` all that lies past a bound, as "80+" does."""

    left: float
    right: float
    is_rest: bool = False


def parse_labels(texts: Iterable[str]) -> list[Any] | None:
    """Return numbers, bins or times, if all texts spell such in one unit."""
    positions, units = [], set()
    for text in texts:
        if (parsed := _parse(text)) is None:
            return None
        positions.append(parsed[0])
        units.add(parsed[1])
    bins = sorted({each for each in positions if isinstance(each, Bin)})
    # "1-2", "1-3" and "2-3" name pairs of things.
    overlap = any(a.right > b.left for a, b in itertools.pairwise(bins))
    return None if overlap or len(units) > 1 else positions


def respell(texts: Sequence[str]) -> Iterator[list[str]]:
    """Yield what texts such as "1,500" or "01/02/2024" mean in various countries."""
    if any("," in text for text in texts):
        yield [text.replace(",", ".") for text in texts]
        yield [text.replace(",", "") for text in texts]
    dates = [found.groups() for text in texts if (found := _LOCAL_DATE.fullmatch(text))]
    if len(dates) == len(texts):
        dates = [(a.zfill(2), b.zfill(2), f"20{year}"[-4:]) for a, b, year in dates]
        yield [f"{year}-{month}-{day}" for day, month, year in dates]
        yield [f"{year}-{month}-{day}" for month, day, year in dates]


def split_points(texts: Iterable[str]) -> list[list[str]] | None:
    """Return the parts of texts such as "(0, 1)", if all are printed tuples."""
    points = []
    for text in texts:
        if not (found := _POINT.fullmatch(text)):
            return None
        points.append([part.strip("'") for part in found[1].split(", ")])
    return points


def find_stray(texts: Iterable[str]) -> str | None:
    """Return a text that is no position, or in another unit, where most are one."""
    parsed = {str(text): _parse(text) for text in texts}
    known = list(filter(None, parsed.values()))
    if len(known) < 2 or 2 * len(known) <= len(parsed):
        return None
    # "1A", "1B", "2A" and "2B" are names.
    if 2 * len({position for position, _ in known}) <= len(known):
        return None
    return next((k for k, x in parsed.items() if not x or x[1] != known[0][1]), None)


def _parse(text: str) -> tuple[Any, str] | None:
    """Return what a text spells, and its unit."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if (time := _parse_time(text)) is not None:
        return time, type(time).__name__
    if (amount := _parse_amount(text)) is None:
        return None
    position, unit = amount
    # "1 day" and "2 days" are in one unit, but "1 m" and "2 ms" are not.
    return position, unit.removesuffix("s") if len(unit) > 2 else unit


def _parse_amount(text: str) -> tuple[float | Bin, str] | None:
    if found := _PLAIN.fullmatch(text):
        number = float(found[1])
        return (number, found[2]) if math.isfinite(number) else None
    if found := _INTERVAL.fullmatch(text) or _RANGE.fullmatch(text):
        left, right = float(found[1]), float(found[2])
        return (Bin(left, right), found[3]) if left < right else None
    if found := _BELOW.fullmatch(text):
        return Bin(-math.inf, float(found[1]), is_rest=True), found[2]
    if found := _ABOVE.fullmatch(text) or _AND_MORE.fullmatch(text):
        return Bin(float(found[1]), math.inf, is_rest=True), found[2]
    return None


def _parse_time(text: str) -> Any:
    with suppress(ValueError):
        if _MONTH.fullmatch(text):
            return np.datetime64(text, "D")
        if _DATE.fullmatch(text):
            return datetime.datetime.fromisoformat(text)
    if found := _TIME.fullmatch(text):
        hours, minutes, seconds = map(int, found.groups("0"))
        return datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if found := _HALF_DAY.fullmatch(text):
        hours = int(found[1]) % 12 + 12 * (found[3] in "pP")
        return datetime.timedelta(hours=hours, minutes=int(found[2] or 0))
    return None
