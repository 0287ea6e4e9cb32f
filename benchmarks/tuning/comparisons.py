"""The figures that ``stats/tuning/comparisons.py`` bears on: sizes of the ratio's test."""

from benchmarks.comparisons import ratio


def figures() -> dict[str, float]:
    return {row["model"]: row["size"] for row in ratio(400) if not row["held out"]}
