"""The files that the last step offers."""

import csv
import io
import tempfile
import zipfile
from pathlib import Path

from hdtorch import export
from hdtorch.files import spreadsheet_safe
from hdtorch.live.page.journal import TestResult
from hdtorch.live.trials import Trial, read_trials
from hdtorch.models import HDClassifier


def model_file(model: HDClassifier) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        model.save(Path(scratch, "model"))
        return Path(scratch, "model").read_bytes()


def c_archive(model: HDClassifier, trials: list[Trial]) -> bytes:
    """What ``hdtorch export`` writes, with golden vectors from the trials if there are any."""
    archive, recordings = io.BytesIO(), read_trials(trials) if trials else None
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "model-c")
        export.write(model, folder, "c", data=recordings)
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
            for file in sorted(filter(Path.is_file, folder.rglob("*"))):
                zipped.write(file, file.relative_to(scratch))
    return archive.getvalue()


def attempts_table(tests: list[TestResult]) -> bytes:
    """A row for each attempt. A time is empty if that moment never came."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["test", "model", "gesture", "selection_seconds", "completion_seconds"])
    for test in tests:
        for attempt in test.attempts:
            times = attempt.selection, attempt.completion
            cells = ["" if seconds is None else f"{seconds:.3f}" for seconds in times]
            writer.writerow([test.when, test.model, spreadsheet_safe(attempt.gesture), *cells])
    return text.getvalue().encode()
