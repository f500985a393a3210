"""Reading many cells at once.

A long column of timestamps or measurements has too many distinct texts to parse one by one. But it
has few shapes, such as 00/00/0000 0:00 PM, and a shape says where the digits of the clock or the
number lie. So those digits are read as arrays. Cells that differ in nothing else form a group, and
its first cell stands for it when the column's dates and decimal mark are worked out.
"""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from desim._checks import Floats

Bytes = NDArray[np.uint8]
Codes = NDArray[np.intp]

WIDEST = 64
SHAPE_OF = np.array([48 if 48 <= byte <= 57 else byte for byte in range(256)], np.uint8)
CLOCK = re.compile(
    rb" *(?P<date>[^:]*0[^:]*(?:0T|\s)|\[?00/[A-Za-z]{3}/0000:)?(?P<hour>00?):(?P<minute>00)"
    rb"(?::(?P<second>00)(?:[.,](?P<part>0{1,9}))?)?"
    rb"(?:\s|\xe2\x80\xaf|\xc2\xa0)*(?:(?P<half>[ap])\.?m\.?)?"
    rb"(?(date)\s*(?:z|utc|[a-z]{2,3}t|\+00|[+-]00:?00)?\]?)\s*",
    re.IGNORECASE,
)
SERIAL = re.compile(rb" *(?:0|00000)[.,](?P<free>0+) *")
NUMBER = re.compile(rb" *-?(?P<free>0{1,18}(?:[.,]0+)?) *")


class Groups(NamedTuple):
    """Each cell's group, each group's first cell and key, and each cell's value or NaN."""

    codes: Codes
    firsts: Codes
    keys: list[Hashable]
    values: Floats


def grouped(cells: "pd.Series[Any]", kind: str) -> Groups | None:
    """Group the cells of a "time" or a "number" column, or give None if they do not suit."""
    if kind == "time" and cells.dtype.kind == "M":
        moments = cells.dt.tz_localize(None).to_numpy()
        days = moments.astype("datetime64[D]")
        return _groups(days.view(np.int64), (moments - days) / np.timedelta64(1, "s"))
    if kind == "number" and cells.dtype.kind in "iuf" and cells.dtype != np.float32:
        values = cells.to_numpy(float, na_value=np.nan)
        return _groups(np.isnan(values) + 2 * np.isinf(values), values)
    texts = cells.to_numpy(object)
    if pd.api.types.infer_dtype(texts, skipna=False) != "string":
        return None
    try:
        packed = texts.astype(f"S{WIDEST}")
    except UnicodeEncodeError:
        packed = np.array([text.encode(errors="replace") for text in texts], f"S{WIDEST}")
    words = packed.view(np.uint64).reshape(len(texts), -1)
    width = max(int(np.count_nonzero(np.bitwise_or.reduce(words))), 1)
    if 8 * width == WIDEST:
        return None
    letters = np.ascontiguousarray(words[:, :width]).view(np.uint8)
    outlines = SHAPE_OF[letters]
    shape_of = _factorize_rows(outlines)
    shapes = _as_bytes(outlines[_firsts(shape_of)]).tolist()
    if kind == "time" and not any(map(SERIAL.fullmatch, shapes)):
        values, free = _clocks(letters, shapes, shape_of)
    else:
        values, free = _numbers(letters, shapes, shape_of, SERIAL if kind == "time" else NUMBER)
    rest = np.where(free[shape_of] & ~np.isnan(values)[:, None], np.uint8(1), letters)
    codes = _factorize_rows(rest)
    firsts = _firsts(codes)
    return Groups(codes, firsts, _as_bytes(rest[firsts]).tolist(), values)


def _groups(keys: NDArray[Any], values: Floats) -> Groups:
    codes, unique = pd.factorize(keys)
    return Groups(codes, _firsts(codes), unique.tolist(), values)


def _as_bytes(letters: Bytes) -> NDArray[np.bytes_]:
    return letters.view(f"S{letters.shape[1]}")[:, 0]


def _factorize_rows(letters: Bytes) -> Codes:
    """Number the distinct rows in order of appearance."""
    codes = np.zeros(len(letters), np.intp)
    for word in letters.view(np.uint64).T:
        if (word != word[0]).any():
            own, unique = pd.factorize(word)
            codes = pd.factorize(codes * len(unique) + own)[0] if codes.any() else own
    return codes


def _firsts(codes: Codes) -> Codes:
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def _clocks(
    letters: Bytes, shapes: list[bytes], shape_of: Codes
) -> tuple[Floats, NDArray[np.bool_]]:
    """The seconds since midnight, and which letters of each shape they were read from."""
    matches = [CLOCK.fullmatch(shape) for shape in shapes]
    free = np.zeros((len(shapes), letters.shape[1]), bool)

    def field(name: str) -> Floats:
        weights = np.zeros(free.shape)
        for i, match in enumerate(matches):
            start, end = match.span(name) if match else (0, 0)
            places = 10.0 ** np.arange(end - start)[::-1]
            weights[i, start:end] = places * 10 ** (9 - end + start) if name == "part" else places
            free[i, start:end] = True
        total = np.zeros(len(letters))
        for place in np.flatnonzero(weights.any(axis=0)):
            total += (letters[:, place] - 48.0) * weights[:, place][shape_of]
        return total

    hour, minute, second, part = map(field, ["hour", "minute", "second", "part"])
    halves = {None: 0, b"a": 1, b"p": 2}
    half = np.array([halves[x["half"] and x["half"].lower()] if x else -1 for x in matches])
    half = half[shape_of]
    valid = np.where(half > 0, (hour >= 1) & (hour <= 12), (half == 0) & (hour < 24))
    hour = np.where(half > 0, hour - 12 * (hour == 12) + 12 * (half == 2), hour)
    seconds = 3600 * hour + 60 * minute + (second * 1e9 + part) / 1e9
    return np.where(valid & (minute < 60) & (second < 60), seconds, np.nan), free


def _numbers(
    letters: Bytes, shapes: list[bytes], shape_of: Codes, form: re.Pattern[bytes]
) -> tuple[Floats, NDArray[np.bool_]]:
    """The numbers, if a point or a comma is the decimal mark, and the letters that may vary."""
    free = np.zeros((len(shapes), letters.shape[1]), bool)
    for i, shape in enumerate(shapes):
        if match := form.fullmatch(shape):
            start, end = match.span("free")
            free[i, start:end] = np.frombuffer(shape, np.uint8)[start:end] == 48
            # The first digit tells 0.125, a fraction, from 1.125, which may be a thousand.
            free[i, start] = form is SERIAL or end - start == 1
    values, plain = np.full(len(letters), np.nan), free.sum(axis=1)[shape_of] > 0
    pointed = np.where(letters[plain] == ord(","), np.uint8(ord(".")), letters[plain])
    values[plain] = _as_bytes(pointed).astype(float)
    if form is SERIAL:
        values[values % 1 > 0.999999] = np.nan  # It may round to the next day.
    return values, free
