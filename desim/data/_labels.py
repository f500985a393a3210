"""The cells that may mark a row as a total: its word, or words where a number or a date belongs."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from desim.data._cells import MONTH, TIMES_IN_WORDS, WEEKDAY, text_of

TOTAL = (
    r"(?:sub|grand|sous|del|eind)?(?:totals?|totaux|totale?s?|totali|totais|totaal|totalt)|sums?"
    r"|(?:zwischen|gesamt|tages|del)?summ[ea]|(?:ins)?gesamt|(?:gesamt|teil)?ergebnis|somme|som"
    r"|somma|s[uo]ma|razem|ogółem|łącznie|celkem|součet|spolu|összesen|összeg|yhteensä|kokku|kopā"
    r"|iš viso|i ?alt|samtals|toplam|ukupno|skupaj|jumlah|tổng(?: cộng)?|итого?|всего|сумма|всього"
    r"|усього|разом|общо|укупно|σύνολο|(?:ال)?(?:مجموع|[إا]جمالي)|جمع|סה.?כ|סך הכל|कुल|योग|รวม"
    r"|[合总總総小共][计計]|总和|總和|[합총소]계|σ"
)
ALL = "all|overall|alle|tous|todos|tutti"
MEAN = "average|avg|mean|mittelwert|durchschnitt|moyenne|promedio|média|media|среднее|平均|평균"
SUMMARY = f"{ALL}|{MEAN}|median|max(?:imum)?|min(?:imum)?|count|std(?:ev)?"
GIVEN_NAMES = {"suma", "soma", "som"}
FILLER = (
    r"grand|sub|sous|gran|genel|g[eé]n[eé]ral|geral|daily|weekly|monthly|day|week|month|hour|for"
    r"|of|the|per|rows?|columns?|calls|arrivals|queues|shifts|staff|agents|on duty|общий"
    rf"|{MONTH}|{WEEKDAY}"
)
ANY_WORD = re.compile(rf"(?<!\w)(?:{TOTAL}|{SUMMARY})(?!\w)")
NOTHING_ELSE = re.compile(rf"(?:(?:{TOTAL}|{SUMMARY}|{FILLER})(?: |$))+")
NOT_DIGITS = bytes(set(range(256)) - set(b"0123456789\n"))
NOT_LETTERS = bytes(byte for byte in range(128) if not chr(byte).isalpha())
TO_SPACES = bytes.maketrans(NOT_LETTERS, b" " * len(NOT_LETTERS))


class Label(NamedTuple):
    words: str
    misplaced: bool = False  # in a leading column whose cells mostly have digits
    first: bool = False  # in the first column

    def says(self, words: str) -> bool:
        return re.search(rf"(?<!\w)(?:{words})(?!\w)", self.words) is not None

    @property
    def is_total(self) -> bool:
        return self.says(TOTAL)

    @property
    def is_plain_total(self) -> bool:
        """Whether it needs no sum to show that it is a total."""
        return self.is_total and self.is_bare and self.words not in GIVEN_NAMES

    @property
    def is_summary(self) -> bool:
        """Whether it has a word for a total, a mean or the like."""
        return ANY_WORD.search(self.words) is not None

    @property
    def is_bare(self) -> bool:
        """Whether it says no more than that: "Grand total" does not, and "Total hip" does."""
        return self.is_summary and NOTHING_ELSE.fullmatch(self.words) is not None


def words_of(text: str) -> str:
    return " ".join(re.sub(r"[\x00-@\[-`{-~–—]", " ", text).lower().split())


def _lacking_digits(lines: bytes) -> int:
    is_end = np.frombuffer(b"\n%b\n" % lines.translate(None, NOT_DIGITS), np.uint8) == ord("\n")
    return int(np.count_nonzero(is_end[1:] & is_end[:-1]))


def _as_texts(cells: "pd.Series[Any]") -> tuple[NDArray[np.object_], bytes]:
    plain = np.asarray(cells, object)
    try:
        joined = "\n".join(plain.tolist())
    except TypeError:
        plain = np.where(pd.isna(plain), "", np.fromiter(map(str, plain), object, len(plain)))
        joined = "\n".join(plain.tolist())
    return plain, joined.encode(errors="replace")


def mostly_digits(cells: "pd.Series[Any]") -> bool:
    return 2 * _lacking_digits(_as_texts(cells.iloc[:1000])[1]) <= min(len(cells), 1000)


def labels_in(
    cells: "pd.Series[Any]", numeric: bool, first: bool
) -> Iterator[tuple[Label, NDArray[np.bool_]]]:
    """Each label, and the cells that have it.

    Any word is out of place in a `numeric` column, and so is an empty cell in the `first`.
    """
    if cells.dtype.kind != "O":
        if numeric and cells.hasnans:
            yield Label("", True), cells.isna().to_numpy()
        return
    plain, lines = _as_texts(cells)
    if first and not numeric and b"\n\n" in b"\n%b\n" % lines:
        yield Label("", True), plain == ""
    # Most columns have no label, which shows in their few distinct words.
    letters = lines.translate(TO_SPACES, b"0123456789")
    vocabulary = text_of(b" ".join(set(letters.split())).decode()).lower()
    if not ANY_WORD.search(vocabulary) and not (numeric and _lacking_digits(lines)):
        return
    codes, unique = pd.factorize(plain)
    found: dict[Label, list[int]] = {}
    for code, cell in enumerate(unique.tolist()):
        words = words_of(text_of(cell))
        lacks_digits = numeric and not re.search(r"\d", cell) and words not in TIMES_IN_WORDS
        if lacks_digits or (words and ANY_WORD.search(words)):
            misplaced = lacks_digits or (numeric and Label(words).is_bare)
            found.setdefault(Label(words, misplaced, first and bool(words)), []).append(code)
    for label, own in found.items():
        yield label, np.isin(codes, own)
