"""Parquet files and Excel workbooks."""

import csv
import io
from typing import IO

from hdtorch.data.readers.files import Source
from hdtorch.data.readers.formats.text import read_text
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import CHUNK_VALUES, Table, numbered
from hdtorch.errors import InputError, choose, import_extra, listing


def read_parquet(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(stream)
    names = ["index" if n.startswith("__index_level") else n for n in file.schema_arrow.names]
    batches = file.iter_batches(max(CHUNK_VALUES // max(len(names), 1), 1))
    frames = (batch.to_pandas(ignore_metadata=True) for batch in batches)
    return Table(source.name, names, numbered(frames))


def read_xlsx(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    """A sheet has titles, units and empty rows just as text has, so it is read as text."""
    openpyxl = import_extra("openpyxl", "formats", "an Excel workbook")
    workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    texts = {}
    for sheet in workbook.worksheets:
        text = io.StringIO()
        sheet.reset_dimensions()  # Some writers state them wrongly.
        rows = sheet.iter_rows(values_only=True)
        csv.writer(text, lineterminator="\n").writerows(
            [" ".join(cell.split()) if isinstance(cell, str) else cell for cell in row]
            for row in rows
        )
        texts[sheet.title] = text.getvalue()
    long = [title for title, text in texts.items() if text.count("\n") > 20] or list(texts)[:1]
    if options.variable is None and len(long) > 1:
        raise InputError(f"{source.name} has the sheets {listing(long)}; give one as variable=NAME")
    chosen = choose(f"sheet in {source.name}", options.variable or long[0], texts)
    table = read_text(source, io.BytesIO(chosen.encode()), options.changed(encoding=None))
    table.row_word = "row"
    return table
