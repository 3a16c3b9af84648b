"""What was read from a file and what it does to the store, as the JSON that an upload keeps."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

from enrollment.core import formats
from enrollment.customers.models import Site
from enrollment.tariff.calendar import QUARTER, midnight
from enrollment.tariff.money import ZERO, number
from settlement.metering.layers import EXAMPLES, Change, Replacement
from settlement.metering.readers import MeterFile, Series
from settlement.rules.load import MISSING, kwh

GAPS_LISTED = 10
COUNTS = (
    *("added", "replaced", "unchanged", "coarsened_days"),
    *("estimated", "estimates_replaced", "removed", "out_of_service", "held_back"),
)


def storable(value: Any) -> Any:
    """A file's own words reach its report, and PostgreSQL's JSON takes neither NUL nor half a surrogate pair."""
    if isinstance(value, str):
        return value.replace("\0", "").encode(errors="replace").decode()
    if isinstance(value, dict):
        return {key: storable(each) for key, each in value.items()}
    return [storable(each) for each in value] if isinstance(value, list | tuple) else value


def file_report(file: MeterFile, matched: list[tuple[Series, Site]], left_out: list[tuple[Series, str]]) -> Any:
    meters = [_meter(series) | {"site": site.name, "site_id": site.pk} for series, site in matched]
    total = sum((series.total_kwh for series, _ in matched), ZERO)
    return {
        "understood": file.understood,
        "warnings": file.warnings,
        "meters": meters,
        "left_out": [{"meter": series.meter, "reason": reason} for series, reason in left_out],
        "readings": sum(series.readings for series, _ in matched),
        "total_kwh": number(total, 3 if abs(total) < 10**5 else 0),
        "max_kw": number(max(series.max_kw for series, _ in matched)),
        "first_start": formats.when(min(series.first_start for series, _ in matched)),
        "last_end": formats.when(max(series.last_end for series, _ in matched)),
        "estimates": sum(series.estimates for series, _ in matched),
        "missing": sum(meter["missing"] for meter in meters),
        "longest_minutes": max(max([series.minutes, *series.other_minutes.values()]) for series, _ in matched),
    }


def _meter(series: Series) -> dict[str, Any]:
    listed = sorted(sorted(series.gaps, key=lambda gap: -gap.intervals)[:GAPS_LISTED])
    return {
        "meter": series.meter,
        "readings": series.readings,
        "total_kwh": number(series.total_kwh),
        "max_kw": number(series.max_kw),
        "gap_count": len(series.gaps),
        "missing": sum(gap.intervals for gap in series.gaps),
        "gaps": [[formats.period(gap.start, gap.end), gap.intervals] for gap in listed],
        "warnings": series.warnings,
    }


def changes_report(changes: Mapping[Site, Change], repeats: Mapping[Site, int]) -> dict[str, Any]:
    return {
        **{name: sum(getattr(change, name) for change in changes.values()) for name in COUNTS},
        "changes": [
            {"site": site.name, "site_id": site.pk, "added": change.added, "replaced": change.replaced}
            | ({"held_back": change.held_back} if change.held_back else {})
            for site, change in changes.items()
        ],
        "examples": _examples((site, each) for site, change in changes.items() for each in change.examples),
        "held_examples": _examples((site, each) for site, change in changes.items() for each in change.held_examples),
        "repeated_sites": len(repeats),
        "repeat_of": sorted(set(repeats.values())),
    }


def _examples(found: Iterable[tuple[Site, Replacement]]) -> list[dict[str, Any]]:
    return [
        {
            "site": site.name,
            "site_id": site.pk,
            "day": each.day.isoformat(),
            "when": formats.when(midnight(each.day) + QUARTER * each.position),
            "before": "Missing" if each.before == MISSING else number(kwh(each.before), 6),
            "after": "Missing" if each.after == MISSING else number(kwh(each.after), 6),
        }
        for site, each in islice(found, EXAMPLES)
    ]
