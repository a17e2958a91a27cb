"""Models against their best peer, subject by subject."""

from collections.abc import Callable

import pandas as pd

_LEVEL = 0.95

Rows = dict[str, dict[str, str]]


def against_the_best_peer(scores: pd.DataFrame, compared: tuple[str, ...]) -> Rows:
    """A row of text for each of the ``compared`` series. All the other series are their peers.

    ``scores`` has a row for each subject and a column for each series. Only the subjects that a
    series was scored on count for it, and a peer must have been scored on them all, since it would
    otherwise win by failing on the hard ones.
    """
    rows = {}
    for name in compared:
        if name not in scores:
            continue
        scored = scores.dropna(subset=name)
        ours, peers = scored[name], scored.drop(columns=list(compared), errors="ignore")
        rows[name] = {"subjects": str(len(ours)), "mean": mean_and_spread(ours)}
        peers = peers.dropna(axis="columns")
        if not peers.empty:
            best = peers.mean().idxmax()
            rows[name] |= {"best peer": best, "its mean": mean_and_spread(peers[best])}
            rows[name] |= _paired(ours - peers[best])
    return rows


def mean_and_spread(
    scores: "pd.Series[float]", spelled: Callable[[float], str] = "{:.1f}".format
) -> str:
    """The spread is the standard deviation among subjects."""
    figures = [scores.mean(), scores.std()] if len(scores) > 1 else [scores.mean()]
    return " ± ".join(map(spelled, figures))


def _paired(leads: "pd.Series[float]") -> dict[str, str]:
    cells = {"lead": f"{leads.mean():+.1f}", "ahead in": f"{(leads > 0).sum()} of {len(leads)}"}
    if len(leads) > 1:
        from scipy import stats  # It is slow to load, and few runs compare.

        margin = stats.t.ppf((1 + _LEVEL) / 2, len(leads) - 1) * leads.std() / len(leads) ** 0.5
        low, high = leads.mean() - margin, leads.mean() + margin
        cells[f"{100 * _LEVEL:g} % interval"] = f"{low:+.1f} to {high:+.1f}"
    return cells
