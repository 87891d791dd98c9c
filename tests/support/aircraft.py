"""Made-up readings and events of a 13-duct spreader, and a publisher that a plain test can drive."""

import contextlib
import math
from dataclasses import replace

from flowmon._model.reading import REJECT_REASONS, Alert, ChannelReading, Event, Pass, Reading, Update
from flowmon._model.settings import Mqtt
from flowmon._mqtt.broker_address import parse_broker
from flowmon._mqtt.publisher import MqttPublisher
from tests.support.brokers import background_loop
from tests.support.processes import wait_for

DUCT_LOW = Alert(code="duct_low", level="caution", text="Duct 4 is running low", channel=4)


def _measurement(share, seq):
    """With every digit of a float, so that a reading is no smaller than a real one."""
    flow, a1 = share * math.pi / 9, share * (280_000 + seq * 893) * math.e / 2.7
    return {
        "state": "flowing",
        "lambda_per_mm": flow,
        "lambda_se_g": flow / 97,
        "lambda_ci95": (flow * 0.98, flow * 1.02),
        "a1": a1,
        "a1_ci95": (a1 * 0.998, a1 * 1.002),
        "particles_per_s": flow * 25_000,
        "velocity_m_s": 8 * math.pi,
        "clumps": int(a1 / 2.7),
        "rejected": dict.fromkeys(REJECT_REASONS, int(share * 120)),
    }


def reading(seq=0, id="N802AT", **changes):
    whole = Reading(
        id=id,
        run=f"run-of-{id}",
        seq=seq,
        source="live",
        time="2026-05-04T09:41:07.114Z",
        elapsed_s=seq / 10,
        implied_diameter_mm=2.803,
        channels=tuple(
            ChannelReading(channel=duct, **_measurement(1 + math.sin(duct * 2) / 14, seq))
            for duct in range(13)
        ),
        duct_cv_percent=5.1,
        mass_kg=912.4,
        mass_flow_kg_s=7.2,
        hopper_kg=587.6,
        rate_kg_ha=72.7,
        rate_ci95_kg_ha=(71.9, 73.5),
        target_kg_ha=72.0,
        band_percent=5.0,
        advice="hold",
        gate_change_percent=-1.0,
        ground_speed_m_s=55.0,
        latitude=40.0712,
        longitude=-88.2143,
        passes=7,
        **_measurement(13, seq),
    )
    return replace(whole, **changes)


def event(number=1, aircraft="N802AT", **changes):
    summary = Pass(
        number=number,
        start_elapsed_s=30.0 * number,
        duration_s=18.2,
        particles=520_000.0,
        mass_kg=130.3,
        area_ha=1.8,
        mean_rate_kg_ha=72.4,
        target_kg_ha=72.0,
        duct_cv_percent=5.1,
    )
    whole = Event(
        id=f"event-{number}",
        aircraft=aircraft,
        run=f"run-of-{aircraft}",
        source="live",
        time="2026-05-04T09:41:07.114Z",
        elapsed_s=30.0 * number + 18.2,
        kind="pass_finished",
        summary=summary,
    )
    return replace(whole, **changes)


def alert_event(number=1, aircraft="N802AT", kind="alert_raised", alert=DUCT_LOW, **changes):
    return event(number, aircraft, kind=kind, alert=alert, summary=None, **changes)


class Aircraft:
    def __init__(self, run_on_loop, id, run, settings, waiting_folder):
        self.healths = []
        self._id, self._run_on_loop = id, run_on_loop
        self.publisher = MqttPublisher(parse_broker(settings), id, run, self.healths.append, waiting_folder)

    def offer(self, *seqs, events=()):
        """A burst of readings. The events go with the last."""
        updates = [Update(reading(seq, self._id), tuple(events) if seq == seqs[-1] else ()) for seq in seqs]

        async def offer_all():
            for update in updates:
                self.publisher.offer(update)

        self._run_on_loop(offer_all())

    def wait_until(self, status):
        """Returns the health's detail."""
        return wait_for(lambda: (health := self.healths[-1]).status == status and health.detail)


@contextlib.contextmanager
def aircraft(url, id="N802AT", run="run-1", waiting_folder=None, **settings):
    with background_loop() as run_on_loop:
        flying = Aircraft(run_on_loop, id, run, Mqtt(url=url, **settings), waiting_folder)
        run_on_loop(flying.publisher.__aenter__())
        try:
            yield flying
        finally:
            run_on_loop(flying.publisher.__aexit__(None, None, None))
