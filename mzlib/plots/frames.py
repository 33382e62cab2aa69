"""A pandas table in the look of the book's other tables."""

from typing import TYPE_CHECKING

from .table import Table

if TYPE_CHECKING:
    import pandas


def tabulate(frame: "pandas.DataFrame", spec: str = ".3g") -> Table:
    """``frame`` with its index as the first columns. Real numbers follow the format ``spec``."""
    header = [str(name or "") for name in (*frame.index.names, *frame.columns)]
    return Table(header, frame.reset_index().itertuples(index=False), spec)
