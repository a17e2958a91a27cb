"""The results of a run: one tidy table, and the facts that it came from."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hdtorch.errors import InputError
from hdtorch.experiments.protocols.base import Row
from hdtorch.experiments.reporting import tables
from hdtorch.files import PathLike, replacing, spreadsheet_safe, write_file

FORMAT_VERSION = 1
_KEY = b"hdtorch"


@dataclass(frozen=True)
class Results:
    """What a run measured.

    Attributes:
        table: a row for each measurement. A cell that failed has one, with its ``failure``.
        facts: the resolved recipe, each model's settings, the data, versions and notes.

    >>> import hdtorch, tempfile
    >>> recipe = {"tasks": [{"name": "trials", "protocol": "folds"}], "models": ["default"]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = hdtorch.experiments.run(recipe, folder, hdtorch.simulate(positions=1))
    >>> results.failures, bool(results.table["accuracy"].mean() > 0.9)
    ([], True)
    """

    table: pd.DataFrame
    facts: dict[str, Any]

    @property
    def failures(self) -> list[str]:
        """The task, the model and the message of each cell that failed."""
        failed = self.table[self.table["failure"].notna()]
        return [f"{row.task}, {row.model}: {row.failure}" for row in failed.itertuples()]

    @property
    def summary(self) -> str:
        """The report's tables, as text."""
        shown = tables.all_tables(self.table, self.facts)
        return "\n\n".join(f"{title}\n{tables.as_text(frame)}" for title, frame in shown)

    def save(self, folder: Path) -> None:
        """Write ``results.parquet``, ``results.csv`` and ``run.json``.

        Args:
            folder: where to write them.
        """
        facts = json.dumps({"format": FORMAT_VERSION, **self.facts}, indent=1, default=repr)
        arrow = pa.Table.from_pandas(self.table, preserve_index=False)
        arrow = arrow.replace_schema_metadata(arrow.schema.metadata | {_KEY: facts})
        with replacing(folder / "results.parquet") as scratch:
            pq.write_table(arrow, scratch)
        text = self.table.map(spreadsheet_safe).to_csv(index=False, lineterminator="\r\n")
        write_file(folder / "results.csv", text)
        write_file(folder / "run.json", facts + "\n")


def read_results(path: PathLike) -> Results:
    """Open the results of a run, of this release or of an earlier one.

    Args:
        path: the run's folder, or its ``results.parquet``.

    Returns:
        What ``run`` gave.

    >>> import hdtorch, tempfile
    >>> recipe = {"tasks": [{"name": "trials", "protocol": "folds"}], "models": ["default"]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = hdtorch.experiments.run(recipe, folder, hdtorch.simulate(positions=1, trials=2))
    ...     len(read_results(folder).table)
    2
    """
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


def tidy(rows: list[Row]) -> pd.DataFrame:
    """One table of all rows, with their ``failure`` as its last column."""
    table = pd.DataFrame(rows, dtype=object)
    table["failure"] = table.pop("failure")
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
