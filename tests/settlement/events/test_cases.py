import json
from dataclasses import asdict

from enrollment.tariff.calendar import DAY
from settlement.events.actions.calling import call_event
from settlement.metering.actions import import_loads
from settlement.rules.cases import settle_file
from tests.factories import AgreementFactory, ProgramYearFactory


def stored(part):
    figures = ("reduction_kwh", "buy_through_kwh", "performance_credit", "buy_through_charge")
    shown = {name: str(getattr(part, name)) for name in figures}
    return shown | {"status": part.status, "baseline_days": [str(day) for day in part.measured.days]}


def test_stored_results_equal_the_answers_of_the_cases(shared, staff):
    compared = 0
    for number, path in enumerate(sorted(shared.glob("cases/*.expected.json"))):
        expected, source = json.loads(path.read_text()), path.with_name(path.name.replace(".expected", ""))
        if not expected.get("events") or "energy_charges" in expected:
            continue
        case = settle_file(source).case
        effective, terms = case.timeline[0]
        year = ProgramYearFactory(year=case.contract_year, edition_code=case.edition.code)
        year.edition_code, year.minimum_per_kwh = case.edition.code, case.prices.minimum_per_kwh
        year.save()
        chosen = {name: getattr(terms, name) for name in ("scl_kw", "notice_minutes", "hour_limit")}
        site = AgreementFactory(program_year=year, effective=effective, **chosen, **asdict(case.prices)).site
        first = min(event.call.start for event in case.events) - DAY
        last = max(event.call.end for event in case.events)
        near = {day: values for day, values in case.load.items() if first.date() - DAY * 50 < day <= last.date()}
        # The answer must not depend on which came first, the readings or the events, nor on the order of the calls.
        if number % 2:
            import_loads({site: near}, name=source.name, by=None, now=first)
        events = [call_event(year, each.call, site_ids=[site.pk], by=staff, now=first) for each in case.events[::-1]]
        if not number % 2:
            import_loads({site: near}, name=source.name, by=None, now=last)
        for event, answer in zip(events[::-1], expected["events"], strict=True):
            found = stored(event.participations.get())
            assert {key: found[key] for key in answer} == answer, source.name
            compared += 1
    assert compared > 25
