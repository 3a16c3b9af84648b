from decimal import Decimal

import pytest
from django.template import Context, Template

from enrollment.core.charts import Bar, drawn
from enrollment.core.formats import short_dollars
from enrollment.core.glossary import TERMS
from enrollment.core.lists import Column, table


def shown(source, **context):
    return Template(source).render(Context(context)).replace("\u00a0", " ")


@pytest.mark.parametrize(
    ("value", "load", "estimate"),
    [
        ("0", "0", "$0"),
        ("0.44", "0.4", "$0"),
        ("9.96", "10", "$10"),
        ("-12.5", "−13", "−$13"),
        ("999.5", "1,000", "$1,000"),
        ("11150.68", "11,151", "$11,200"),
        ("-1234567.8", "−1,234,568", "−$1,230,000"),
    ],
)
def test_loads_and_estimates_are_rounded_for_reading(value, load, estimate):
    assert shown("{{ x|about_kw }} {{ x|about_money }}", x=Decimal(value)) == f"{load} kW {estimate}"


def test_a_bars_figure_stays_short():
    amounts = ("3573.24", "-258166.25", "999500", "-1258166")
    assert [short_dollars(Decimal(each)) for each in amounts] == ["$3,573", "−$258k", "$1M", "−$1.26M"]


def test_a_term_follows_the_plain_words_and_help_explains_each(client, db):
    assert shown('{% term "scl" %}').startswith('load you will cut (<a class="term" href="/help/#scl"')
    assert shown('{% term "scl" words %}', words="<b>").startswith("&lt;b&gt; (<a ")
    page = client.get("/help/").text
    assert page.count('<details class="fold" id=') == 10
    for key, each in TERMS.items():
        assert page.count(f'id="{key}"') == 1
        assert ". " not in each.meaning


def test_bars_share_one_scale_with_losses_below_the_line():
    bars = [Bar("Jun", 40, "", to_come=40), Bar("Jul", -20, ""), Bar("Aug", 0, "")]
    assert [blocks for _, blocks in drawn(bars)] == [
        [("to-come", "0.0", "40.0"), ("gain", "40.0", "40.0")],
        [("loss", "80.0", "20.0")],
        [],
    ]
    assert drawn(bars[2:]) == [(bars[2], [])]


def test_a_cards_figure_is_its_last_amount_unless_a_column_asks():
    name, status = Column("Site", "name"), Column("Status", "status", "status")
    credit, net = Column("Credit", "credit", "money"), Column("Net", "net", "net")
    asking = Column("Load", "kw", phone="figure")
    assert table([name, credit, net, status], [])["figure"] is net
    assert table([name, status], [])["figure"] is status
    assert table([name, asking, net], [])["figure"] is asking
