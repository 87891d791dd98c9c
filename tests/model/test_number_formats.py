import random
from typing import get_args

import pytest

from flowmon._model import formats
from flowmon._model.codes import Withheld
from flowmon._model.units import UNITS

KG, US = UNITS["metric"].mass, UNITS["us"]


def number(text):
    return float(text.replace(",", ""))


@pytest.mark.parametrize(
    ("bounds", "shown"),
    [
        ((101.6, 104.2), "101 to 105"),
        ((0.29, 0.31), "0.290 to 0.310"),
        ((1378.0, 1449.0), "1,370 to 1,450"),
        ((1412.2, 1413.9), "1,412 to 1,414"),
        ((0.0, 0.0), "0 to 0"),
        (None, "---"),
    ],
)
def test_an_interval(bounds, shown):
    assert formats.interval(bounds) == shown


def test_rounding_never_claims_more_than_is_known():
    chance = random.Random(1)
    for _ in range(500):
        low = 10 ** chance.uniform(-3, 7)
        high, percent = low * (1 + 10 ** chance.uniform(-4, 1)), 10 ** chance.uniform(-2, 2)
        shown_low, shown_high = map(number, formats.interval((low, high)).split(" to "))
        assert shown_low <= low < high <= shown_high
        assert number(formats.weighed(low, KG, percent, uncounted=True)) <= low
        assert number(formats.margin(percent)[1:-1]) >= percent


@pytest.mark.parametrize(
    ("value", "percent", "shown"),
    [
        (1413.2, 2.5, "1,410"),
        (412.4, 2.5, "412"),
        (412.4, 6.0, "410"),
        (412.4, None, "410"),
        (56.34, 1.0, "56.3"),
        (56.34, 5.0, "56"),
        (56.34, 900.0, "60"),
        (0.0, 2.0, "0"),
    ],
)
def test_a_mass_has_no_more_digits_than_its_margin_supports(value, percent, shown):
    assert formats.weighed(value, KG, percent) == shown


@pytest.mark.parametrize(
    ("left", "shown"), [(1234.0, "1,234"), (876.4, "876"), (37.0, "40"), (0.5, "0"), (0.0, "0")]
)
def test_the_hopper_loses_digits_as_it_empties(left, shown):
    assert formats.remainder(left, 1234.0, KG, 2.5) == shown


def test_a_bound_is_rounded_to_its_safe_side():
    assert formats.remainder(31.0, 1234.0, KG, 2.5, uncounted=True) == "at most 40"
    assert formats.short_count(2_420_549, uncounted=True) == ("2.420", "million")


def test_words_for_what_is_not_known():
    assert formats.total(1419.0, KG, 2.0, uncounted=True) == "at least 1,410 kg"
    assert (formats.total(None, KG, 2.0), formats.margin(None)) == ("unknown", "not weighed")
    assert set(get_args(Withheld)) <= set(formats._WITHHELD_WORDS)
    assert formats.withheld_words("from_a_later_release") == "from a later release"


@pytest.mark.parametrize("typed", ["100", "112.5", "0.25", "1,200", "2,204.6"])
def test_a_setting_reads_as_it_was_typed(typed):
    assert formats.setting(US.rate.to_metric(number(typed)), US.rate) == typed


@pytest.mark.parametrize(
    ("kg_ha", "units", "shown"),
    [(112.5, "metric", "112.5"), (0.25, "metric", "0.25"), (96, "us", "85.6"), (126.0956, "us", "112.5")],
)
def test_a_target_from_another_unit_has_three_digits(kg_ha, units, shown):
    assert formats.target(kg_ha, UNITS[units].rate) == shown
