"""Users' containers and dates, in and out: the only place that knows pandas."""

from .containers.layout import Layout, results_table, to_frame
from .containers.matching import check_width, match_columns
from .containers.reading import (
    read_observations,
    read_rows,
    read_series,
    read_table,
)
from .containers.table import Table
from .time.calendar import Calendar
from .time.labels import has_pandas
from .types import Frame, Labelled, Name, PanelLike, SeriesLike, TableLike

__all__ = [
    "Calendar",
    "Frame",
    "Labelled",
    "Layout",
    "Name",
    "PanelLike",
    "SeriesLike",
    "Table",
    "TableLike",
    "check_width",
    "has_pandas",
    "match_columns",
    "read_observations",
    "read_rows",
    "read_series",
    "read_table",
    "results_table",
    "to_frame",
]
