"""Random years, played through the portal's actions, come to what the rules say after every step.

LRPORTAL_YEARS=100:140 plays those seeds instead of the usual one, and `-s` prints what each played. A failure lists its
seed and its moves.
"""

import os

import pytest

from tests.settlement.years.play import Play

USUAL_SEED = 2
ASKED = os.environ.get("LRPORTAL_YEARS")
MAIN_MOVES = {
    *("sign", "accept", "change_the_scl", "accept_a_base_line", "leave_a_price_tariff", "call", "extend"),
    *("change_the_service_level", "import_readings", "undo_an_import", "close", "correct_an_agreement"),
    *("call_over_a_boundary", "correct_an_events_price", "record_a_call_by_phone", "add_a_manual_line"),
}


@pytest.mark.parametrize("seed", range(*map(int, ASKED.split(":"))) if ASKED else [USUAL_SEED])
def test_a_random_year_holds_every_invariant(db, client, time_machine, seed):
    play = Play(seed, client, time_machine)
    play.run()
    print(f"Seed {seed}: {play.played.total()} steps, {dict(play.played)}")
    if not ASKED:
        assert set(play.played) >= MAIN_MOVES, "A move is always refused, or the usual seed no longer comes to it."
