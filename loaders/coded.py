"""Text columns as pandas categoricals. Each distinct cell is kept, and read, once: that makes large surveys fast."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Rows = NDArray[np.bool_]
Positions = NDArray[np.intp]


def objects(values: Iterable[Any]) -> NDArray[np.object_]:
    return np.fromiter(values, dtype=object)


def coded(distinct: Iterable[str | None], codes: NDArray[np.integer[Any]]) -> pd.Categorical:
    """The column `distinct[codes]`. None and the code -1 are missing, and `distinct` may hold repeats."""
    merged, categories = pd.factorize(objects(distinct))
    dtype = pd.CategoricalDtype(pd.Index(categories, dtype=object))
    return pd.Categorical.from_codes(np.append(merged, -1).astype(np.int32)[codes], dtype=dtype, validate=False)


def constant(text: str | None, length: int) -> pd.Categorical:
    return coded([text], np.zeros(length, np.int8))


def distinct(column: pd.Categorical) -> list[str]:
    return list(column.categories.tolist())


def spread(column: pd.Categorical, per_distinct: Iterable[Any], dtype: Any, missing: Any) -> NDArray[Any]:
    """One result per distinct cell, laid out over the rows."""
    return np.asarray(np.array([*per_distinct, missing], dtype)[column.codes])


def where(column: pd.Categorical, test: Callable[[str], Any]) -> Rows:
    return spread(column, (bool(test(text)) for text in distinct(column)), bool, False)


def rewritten(column: pd.Categorical, rewrite: Callable[[str], str | None]) -> pd.Categorical:
    before = distinct(column)
    after = list(map(rewrite, before))
    return column if after == before else coded(after, column.codes)


def blanked(column: pd.Categorical, rows: Rows) -> pd.Categorical:
    return pd.Categorical.from_codes(np.where(rows, -1, column.codes), dtype=column.dtype, validate=False)


def preferring(first: pd.Categorical, second: pd.Categorical) -> pd.Categorical:
    """`second` where `first` is missing."""
    codes = np.where(second.codes < 0, -1, second.codes.astype(np.int32) + len(first.categories))
    return coded(distinct(first) + distinct(second), np.where(first.codes < 0, codes, first.codes))


def group_numbers(keys: Sequence[NDArray[Any]]) -> Positions:
    """Equal rows get the same number, counted in order of appearance."""
    numbers = np.zeros(len(keys[0]), np.intp)
    for key in keys:
        codes, found = pd.factorize(key, use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(found) + codes)[0]
    return numbers


def first_rows(numbers: Positions, count: int | None = None) -> Positions:
    """Where each group first occurs; -1 for a group that does not."""
    first = np.full(numbers.max(initial=-1) + 1 if count is None else count, -1, np.intp)
    np.maximum.at(first, numbers, len(numbers) - np.arange(len(numbers)))
    return np.where(first < 0, -1, len(numbers) - first)


def combined(columns: Sequence[pd.Categorical], join: Callable[[tuple[str, ...]], str | None]) -> pd.Categorical:
    """`join` of each row's cells. A missing cell is given as empty text."""
    numbers = group_numbers([column.codes for column in columns])
    first = first_rows(numbers)
    cells = [objects([*distinct(column), ""])[column.codes[first]] for column in columns]
    return coded(map(join, zip(*cells, strict=True)), numbers)


def chained(columns: Sequence[pd.Categorical]) -> pd.Categorical:
    """One column after the other."""
    starts = np.cumsum([0, *(len(column.categories) for column in columns)]).tolist()
    codes = [
        np.where(column.codes < 0, -1, column.codes.astype(np.int32) + start)
        for column, start in zip(columns, starts, strict=False)
    ]
    return coded((text for column in columns for text in distinct(column)), np.concatenate(codes))


def is_text(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Like `pandas.concat`, but text stays coded. What a frame lacks is missing."""
    if len(frames) == 1:
        return frames[0].reset_index(drop=True)
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for frame in frames for name in frame):
        if any(is_text(frame[name]) for frame in frames if name in frame):
            columns[name] = chained([f[name].array if name in f else constant(None, len(f)) for f in frames])
        else:
            columns[name] = np.concatenate([f[name] if name in f else np.full(len(f), np.nan) for f in frames])
    return pd.DataFrame(columns, copy=False)
