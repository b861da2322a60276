"""Python's containers of observations. Frames are known by their methods, not imported."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ranksel._tables.layout import Sample, arrange
from ranksel._tables.table import Table


def _cells(name: Any, column: Any) -> Any:
    if np.ma.isMaskedArray(column):
        column = np.ma.filled(column.astype(float), np.nan)
    elif hasattr(column, "to_list"):
        column = column.to_list()
    elif hasattr(column, "__array__"):
        column = np.asarray(column)
    if isinstance(column, np.ndarray) and column.ndim == 1:
        return column if column.dtype.kind in "fiub" else column.tolist()
    if isinstance(column, str | bytes | Mapping | np.ndarray) or not hasattr(column, "__iter__"):
        raise ValueError(f"{name!r} must have a flat sequence of values; got {column!r:.60}")
    return list(column)


def to_sample(data: Any, group: Any, value: Any, block: Any) -> Sample:
    named = any(name is not None for name in (group, value, block))
    if isinstance(data, Sample):
        if named:
            raise ValueError("give group, value and block to read(), not to the rule")
        return data
    is_frame = hasattr(data, "columns") and not hasattr(data, "collect")
    if is_frame:
        names = list(data.columns)
        if len(set(names)) < len(names):
            raise ValueError("the frame has two columns of one name")
        data = {name: data[name] for name in names}
    elif hasattr(data, "__array__") and np.ndim(data) == 2:
        data = dict(enumerate(np.asanyarray(data).T))
    elif isinstance(data, Sequence) and not isinstance(data, str | bytes):
        data = dict(enumerate(data))
    elif not isinstance(data, Mapping):
        raise ValueError(
            "data must be a mapping of label to values, a 2-D array with a column for each group, "
            f"a list of groups, a data frame, or what read() returns; got {data!r:.60}"
        )
    table = Table(list(data), [_cells(*item) for item in data.items()])
    if named and len(set(map(len, table.columns))) > 1:
        raise ValueError("with group, value or block, the columns must all have one length")
    if len(data) < 2 and not named:
        return arrange(table, columns=table.names) if data else Sample((), ())
    return arrange(table, group, value, block, columns=None if named or is_frame else table.names)
