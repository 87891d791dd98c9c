"""Two neighbours' fields, two products, five weighed loads, and a power cut in mid-pass.

The grains are heavier or lighter than the calibrations say, so only the weighed loads give the true mass.
"""

from datetime import datetime

import shapely

from flowmon._model.commands import FinishJob, Refill
from flowmon._model.inputs import PilotAction
from tests.support.field_work import Work, job_file, to_and_fro, write_runs
from tests.support.report import START_UNIX_S

NORTH = shapely.Polygon([(0, 0), (280, 0), (240, 110), (0, 110)], [shapely.box(100, 30, 130, 50).exterior])
SOUTH = shapely.box(-20, -60, 200, 0)
OF_NORTH, OF_SOUTH = range(6), range(6, 10)
FIELDS = {"north": (NORTH, OF_NORTH), "south": (SOUTH, OF_SOUTH)}
LOADS = ((0, 1), (2, 3), (4, 5), (6, 7), (8, 9))  # the lines of each
CUT_S = 1.5
NORTH_KEYS = {
    "customer": "Example Farms",
    "customer_address": "12 Mill Lane",
    "field": "Hilltop",
    "product": "Urea 46-0-0",
    "target_kg_ha": 100,
}
SOUTH_KEYS = {
    "customer": "Sample Ranch",
    "customer_address": "9 River Road",
    "field": "Creekside",
    "product": "Potash",
    "target_kg_ha": 140,
}


class WorkingDay:
    def __init__(self, folder, **flying):
        self.folder = folder
        (folder / "potash.toml").write_text("[material]\ndiameter_mm = 2.8\ngrain_mg = 24\n")
        self.north = job_file(folder, "north", NORTH, **NORTH_KEYS)
        self.south = job_file(folder, "south", SOUTH, **SOUTH_KEYS, settings="potash.toml")
        self.work = Work(
            [
                *to_and_fro(-30 + 8j, 300 + 8j, [15j, 15j, 23j, 15j, 15j], grain_mg=16.2),
                *to_and_fro(-50 - 7j, 230 - 7j, [-14j] * 3, rate_kg_ha=140, grain_mg=22.5),
            ],
            **flying,
        )
        cut_s = round(sum(self.work.gate_s[3]) / 2)
        self.cut = cut_s, cut_s + CUT_S
        self.recordings = folder / "day"
        write_runs(self.recordings, [*self.work.inputs, *self.entries()], [self.cut])

    def entries(self):
        """All that the pilot tells the monitor."""
        work = self.work
        loads_kg = [round(sum(work.masses_kg[line] for line in lines), 1) for lines in LOADS]
        times_s = [work.before(0), *(work.after(lines[-1]) for lines in LOADS)]
        refills = [
            PilotAction(time_s, Refill(kg, left_kg=0))
            for time_s, kg in zip(times_s, [*loads_kg, 100], strict=True)
        ]
        finished = PilotAction(work.after(OF_NORTH[-1]), FinishJob())
        return [*work.start(self.north, 0), *refills, finished, *work.start(self.south, OF_SOUTH[0])]

    def truth(self, name):
        return self.work.truth(*FIELDS[name])

    def times_s(self, name):
        """When a job's first pass began and its last one ended."""
        lines = FIELDS[name][1]
        return self.work.gate_s[lines[0]][0], self.work.gate_s[lines[-1]][1]

    @staticmethod
    def time_of(text):
        return datetime.fromisoformat(text).timestamp() - START_UNIX_S
