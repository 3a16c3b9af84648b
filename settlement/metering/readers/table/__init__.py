"""Read a grid of cells by what its headings and contents mean, whoever wrote it."""

import re
from collections.abc import Iterable

from settlement.metering.readers.job import Job
from settlement.metering.readers.meaning import words
from settlement.metering.readers.model import NotIntervalData
from settlement.metering.readers.readings import Readings, on_lines
from settlement.metering.readers.table import day_blocks, day_columns, day_rows, reading_rows
from settlement.metering.readers.table.columns import columns_of
from settlement.metering.readers.table.grid import Grid
from settlement.metering.readers.table.sections import Table, find_tables

# A table this short, beside a longer one, is a summary or the account's details.
DETAIL_ROWS = 2


def _read_table(table: Table, job: Job) -> Readings:
    rows = table.rows()
    columns = columns_of(table.header, rows)
    shape = re.sub(r"\d+", "9", "".join(columns[0].sample[:1]))
    job.recognise([words(name) for name in table.header] or (len(columns), shape))
    found = day_rows.read(table, rows, columns, job) or reading_rows.read(table, rows, columns, job)
    if table.strays:
        where = on_lines(table.strays, len(table.strays), table.grid.source)
        job.warn(f"Left out {where}, where no date can be read.")
    return found


def read_grids(grids: Iterable[Grid], job: Job) -> list[Readings]:
    """The readings of every table in these grids. Tables of other things are passed over."""
    tables: list[Table] = []
    refusals: list[NotIntervalData] = []
    for grid in grids:
        try:
            tables += find_tables(day_blocks.dated(day_columns.turned(grid)))
        except NotIntervalData as refusal:
            refusals.append(refusal)
            if grid.cells.height > 20 * DETAIL_ROWS:
                job.warn(f"Passed over {grid.source or 'the file'}, which has no rows with a date and a reading.")
    found: list[Readings] = []
    passed_over: list[str] = []
    tables.sort(key=lambda table: table.height <= DETAIL_ROWS and len(table.header) < day_rows.FEWEST)
    for table in tables:
        where = on_lines([table.grid.cells["line"][table.sections[0].first]], 1, table.grid.source)
        if found and table.height <= DETAIL_ROWS and len(table.header) < day_rows.FEWEST:
            job.understand("Passed over", where)
            continue
        try:
            found.append(_read_table(table, job))
        except NotIntervalData as refusal:
            refusals.insert(len(passed_over), refusal)
            passed_over.append(
                f"Passed over the table that starts on {where}. {str(refusal).replace('The file', 'It', 1)}"
            )
    if not found:
        raise refusals[0]
    for warning in passed_over:
        job.warn(warning)
    return found
