from dataclasses import replace

import pytest

from flowmon._cli.messages import tell_totals
from flowmon._model.reading import Update
from flowmon._model.settings import merge_settings
from tests.support.cockpit import bench_reading, flight_reading

FLOWN = flight_reading(area_ha=2.894, mass_kg=324.9)
UNWEIGHED = replace(FLOWN, mass_margin_percent=None, mass_ci95_kg=None)
COUNT = "3,456,789 particles (95%: 3,452,589 to 3,460,989) in 75 s"


@pytest.mark.parametrize(
    ("reading", "units", "said"),
    [
        (bench_reading(), "metric", "20,468 particles (95%: 20,298 to 20,638) in 75 s."),
        (FLOWN, "metric", f"{COUNT}: 325 kg (±2.3%) on 2.89 ha."),
        (FLOWN, "us", f"{COUNT}: 716 lb (±2.3%) on 7.15 ac."),
        (replace(UNWEIGHED, area_ha=None, allowance_kg=3), "metric", f"{COUNT}: 320 kg (not weighed)."),
        (replace(UNWEIGHED, allowance_kg=4), "metric", f"{COUNT}: at least 320 kg (not weighed) on 2.89 ha."),
        (
            replace(FLOWN, uncounted=True),
            "metric",
            "at least 3,456,789 particles in 75 s: at least 324 kg on 2.89 ha.",
        ),
    ],
)
def test_the_last_line_gives_mass_and_area_when_they_are_known(reading, units, said, capsys):
    tell_totals(Update(reading), merge_settings(("test", {"display": {"units": units}})))
    assert capsys.readouterr().err == f"flowmon: {said}\n"


def test_resumed_totals_are_not_credited_to_this_runs_time(capsys):
    tell_totals(Update(FLOWN), merge_settings(), is_resumed=True)
    assert "in 75 s and the runs before: 325 kg" in capsys.readouterr().err
