"""The results of a run: one tidy table, and the facts that it came from."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hdtorch.errors import InputError
from hdtorch.experiments import tables
from hdtorch.experiments.cells import Outcome
from hdtorch.experiments.protocols.base import Row
from hdtorch.files import PathLike, replacing, spreadsheet_safe, write_file

FORMAT_VERSION = 1
_KEY = b"hdtorch"


@dataclass(frozen=True)
class Results:
    """What a run measured.

    Attributes:
        table: a row for each measurement. A cell that failed has one, with its ``failure``.
        facts: the resolved recipe, each model's settings, the data, versions and notes.
    """

    table: pd.DataFrame
    facts: dict[str, Any]

    @property
    def failures(self) -> list[str]:
        failed = self.table[self.table["failure"].notna()]
        return [f"{row.task}, {row.model}: {row.failure}" for row in failed.itertuples()]

    @property
    def summary(self) -> str:
        """The report's tables, as text."""
        shown = tables.all_tables(self.table, self.facts)
        return "\n\n".join(f"{title}\n{tables.as_text(frame)}" for title, frame in shown)

    def save(self, folder: Path) -> None:
        facts = json.dumps({"format": FORMAT_VERSION, **self.facts}, indent=1, default=repr)
        arrow = pa.Table.from_pandas(self.table, preserve_index=False)
        with replacing(folder / "results.parquet") as scratch:
            pq.write_table(
                arrow.replace_schema_metadata(arrow.schema.metadata | {_KEY: facts}), scratch
            )
        write_file(
            folder / "results.csv",
            self.table.map(spreadsheet_safe).to_csv(index=False, lineterminator="\r\n"),
        )
        write_file(folder / "run.json", facts + "\n")


def read_results(path: PathLike) -> Results:
    """Open a run's folder, or its ``results.parquet``."""
    file = Path(path) / "results.parquet" if Path(path).is_dir() else Path(path)
    try:
        arrow = pq.read_table(file)
        facts = json.loads(arrow.schema.metadata[_KEY])
        stored = facts.pop("format")
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{file} is missing, damaged or no results file ({error})") from error
    if stored != FORMAT_VERSION:
        raise InputError(f"{file} has format version {stored}; install a newer hdtorch")
    return Results(arrow.to_pandas(), facts)


def tidy(finished: list[tuple[Row, Outcome]]) -> pd.DataFrame:
    rows = [columns | row for columns, outcome in finished for row in outcome.rows or [{}]]
    failures = [outcome.failure for _, outcome in finished for _ in outcome.rows or [{}]]
    table = pd.DataFrame(rows, dtype=object).assign(failure=pd.Series(failures, dtype=object))
    return table.apply(_one_type)


def _one_type(column: pd.Series) -> pd.Series:
    """Parquet needs one type a column. Where numbers and names mix, all become text."""
    kinds = set(map(type, column.dropna()))
    for dtype, allowed in (("boolean", {bool}), ("Int64", {int}), ("float64", {int, float})):
        if kinds and kinds <= allowed:
            return column.astype(dtype)
    text = column.map(
        lambda value: str(value).encode(errors="replace").decode(), na_action="ignore"
    )
    return text.astype("string")
