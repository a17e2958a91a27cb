"""The one place that sees to it that no sample is in two trials."""

import re
import shlex
from collections import defaultdict

import numpy as np

from hdtorch.data.names import Name, Selection, distinct
from hdtorch.data.readers.cues import MARKER_MS, Span
from hdtorch.data.readers.table import Table
from hdtorch.errors import InputError, listing

_REMARK = re.compile("trial|block|start|begin|stop|run", re.I)
_MOST_ADVISED = 60


def apart(table: Table, spans: list[Span], rate: float, wanted: Selection) -> list[Span]:
    """The spans in order, with no sample in two. Those of unwanted labels are not looked at."""
    remarks, kept = _remarks(spans), list[Span]()
    if remarks:
        table.notes.append(f"the marks {listing(remarks)} only go with others, and are no labels")
    spans = sorted((each for each in spans if each.label not in remarks), key=lambda s: s.start)
    unwanted = [each for each in spans if not wanted.accepts({"label": each.label})]
    for span in (each for each in spans if wanted.accepts({"label": each.label})):
        last = kept[-1] if kept else None
        if last is None or last.stop <= span.start:
            kept.append(span)
        elif last.label == span.label:
            kept += [span._replace(start=last.stop)] if span.stop > last.stop else []
        elif last.start < span.start and last.stop - span.start <= MARKER_MS * rate / 1000:
            kept[-1:] = last._replace(stop=span.start), span
        else:
            choice = shlex.quote(f"label={','.join(map(str, _likely_gestures(spans)))}")
            raise InputError(
                f"{table.source}: the samples from {span.start / rate:g} s on have two labels, "
                f"{last.label} and {span.label}. Say which labels are gestures, as in "
                f"--where {choice}"
            )
    return sorted([*kept, *unwanted], key=lambda span: span.start)


def _likely_gestures(spans: list[Span]) -> list[Name]:
    """Labels that share no sample. Those that sound like remarks, or last long, yield."""
    longest = {span.label: span.stop - span.start for span in sorted(spans, key=_length)}

    def doubt(label: Name) -> tuple[bool, int]:
        return _REMARK.search(str(label)) is not None, longest[label]

    chosen, is_taken = [], np.zeros(max(span.stop for span in spans), bool)
    for label in sorted(distinct(longest), key=doubt)[:_MOST_ADVISED]:
        own = [slice(span.start, span.stop) for span in spans if span.label == label]
        if not any(is_taken[each].any() for each in own):
            chosen.append(label)
            for each in own:
                is_taken[each] = True
    return distinct(chosen)


def _length(span: Span) -> int:
    return span.stop - span.start


def _remarks(spans: list[Span]) -> list[Name]:
    """Labels such as "trial start", which never stand alone, but beside several that do."""
    by_place = defaultdict(set)
    for span in spans:
        by_place[span.start, span.stop].add(span.label)
    partners = defaultdict(list)
    for labels in by_place.values():
        for label in labels:
            partners[label].append(frozenset(labels - {label}))
    varied = {label for label, each in partners.items() if all(each) and len(set(each)) > 1}
    is_settled = all(len(labels - varied) == 1 for labels in by_place.values())
    return distinct(varied) if is_settled else []
