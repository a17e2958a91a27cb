"""JSON: rows of numbers, a record for each sample or trial, or named arrays. Also JSON Lines."""

import json
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hdtorch.data.readers.files import Source
from hdtorch.data.readers.formats.dialect import decoded
from hdtorch.data.readers.formats.variables import variables_table
from hdtorch.data.readers.options import ReadOptions
from hdtorch.data.readers.table import Table
from hdtorch.errors import InputError

_DEEPEST = 8


def read_json(source: Source, stream: IO[bytes], options: ReadOptions) -> Table:
    with decoded(stream, options.encoding) as file:
        text = file.read()
    notes: list[str] = []
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise _not_json(source, error.lineno, error) from error
        content, notes = _records(source, text)
    table = variables_table(source, dict(_variables(content, "", 0)), options)
    table.notes += notes
    return table


def _records(source: Source, text: str) -> tuple[list[Any], list[str]]:
    """One on each line, and any notes."""
    records, lines = [], text.split("\n")
    for number, line in enumerate(lines, 1):
        try:
            records += [json.loads(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            if number < len(lines):
                raise _not_json(source, number, error) from error
            return records, ["its last line is cut off, and was left out"]
    return records, []


def _not_json(source: Source, line: int, error: json.JSONDecodeError) -> InputError:
    return InputError(f"{source.name}, line {line}: this is no JSON ({error.msg})")


def _variables(value: Any, path: str, depth: int) -> Iterator[tuple[str, NDArray[Any]]]:
    """A list of records counts as a record of lists, and a list of uneven trials stays a list."""
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        keys = dict.fromkeys(key for record in value for key in record)
        value = {key: [record.get(key) for record in value] for key in keys}
    if isinstance(value, dict):
        for key, inner in value.items() if depth < _DEEPEST else ():
            yield from _variables(inner, f"{path}.{key}" if path else key, depth + 1)
    elif value is not None:
        yield path or "data", _array(value)


def _array(value: Any) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError:
        trials = np.empty(len(value), object)
        trials[:] = [_array(each) for each in value]
        return trials
    if array.dtype.kind == "O":  # There is a null among the values.
        numbers = pd.to_numeric(pd.Series(array.ravel()), errors="coerce").to_numpy(float)
        if not any(isinstance(each, str) for each in array.ravel()):
            return numbers.reshape(array.shape)
    return array
