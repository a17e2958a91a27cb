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
    """The spans, with no sample in two. Those of unwanted labels are not looked at."""
    if remarks := _remarks(spans):
        table.notes.append(f"the marks {listing(remarks)} only go with others, and are no labels")
    spans = [span for span in spans if span.label not in remarks and span.stop > span.start]
    places = [place for place, span in enumerate(spans) if wanted.accepts({"label": span.label})]
    places.sort(key=lambda place: spans[place].start)
    furthest = places[0] if places else 0  # The place of the span that ends last so far.
    for place in places[1:]:
        span, last = spans[place], spans[furthest]
        if last.stop <= span.start:
            furthest = place
        elif last.label == span.label:
            spans[place] = span._replace(start=last.stop, stop=max(span.stop, last.stop))
            furthest = place if span.stop > last.stop else furthest
        elif last.start < span.start and last.stop - span.start <= MARKER_MS * rate / 1000:
            spans[furthest], furthest = last._replace(stop=span.start), place
        else:
            choice = shlex.quote(f"label={','.join(map(str, _likely_gestures(spans)))}")
            raise InputError(
                f"{table.source}: the samples from {span.start / rate:g} s on have two labels, "
                f"{last.label} and {span.label}. Say which labels are gestures, as in "
                f"--where {choice}"
            )
    return spans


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
