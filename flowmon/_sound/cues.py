"""Which sound a reading calls for. Silence means HOLD or a shut gate, so nothing else may stay silent."""

import math
from dataclasses import dataclass, field

from flowmon._model.codes import Withheld
from flowmon._model.reading import Reading
from flowmon._sound.sounds import MAX_URGENCY, Sound
from flowmon._sound.voice import Cue

LONGEST_PASS_S = 30.0

_OPENING_S = 2.0  # the first advice of a pass takes about a second
_SETTLING_S = 1.0  # and after a move of the gate, less than this
_MOST_URGENT_ERROR = 0.4  # as the logarithm of rate over target: 49% over, or 33% under
_LEAK_SHARE = 0.05  # of the flow that was last advised on
_FLYING_M_S = 10.0
_NOT_SET_UP: tuple[Withheld, ...] = ("no_scale", "no_swath", "no_target")
_PASSING: tuple[Withheld | None, ...] = ("settling", "too_few_clumps", None)


@dataclass
class Cues:
    """Follows the passes and the red alerts through one run's readings."""

    rung: set[tuple[str, int | None]] = field(default_factory=set)  # red alerts that have had their sound
    advised_per_s: float | None = None  # None until the run's first advice
    opened_s: float | None = None  # None between passes
    advised_s: float | None = None  # in this pass
    flowed_s: float = 0.0

    def cue(self, reading: Reading) -> Cue:
        if reading.elapsed_s < self.flowed_s:  # a replay has gone back
            self.opened_s = self.advised_s = None
            self.flowed_s = 0.0
        is_blind = self._follow_pass(reading)
        sound = self._sound(reading, is_blind)
        if_stale: Sound | None = None
        if self._expects_advice(reading) and self.opened_s is not None:
            if_stale = "lost"
        elif self.advised_per_s is not None:
            if_stale = "still_lost"
        return Cue(sound, _urgency(reading), "alert" if self._has_new_red(reading) else None, if_stale)

    def _follow_pass(self, reading: Reading) -> bool:
        """Returns whether no duct can tell if the gate is open."""
        now_s, per_s = reading.elapsed_s, reading.particles_per_s
        states = {channel.state for channel in reading.channels} or {reading.state}
        is_leak = per_s is not None and per_s < _LEAK_SHARE * (self.advised_per_s or 0.0)
        is_shut = is_leak or reading.advice_withheld in ("no_flow", "trickle")
        if reading.advice or (states & {"flowing", "saturated"} and not is_shut):
            self.opened_s = now_s if self.opened_s is None else self.opened_s
            self.flowed_s = now_s
            if reading.advice:
                self.advised_s, self.advised_per_s = now_s, per_s or 0.0
            return False
        # A rig that prints text says nothing while the gate is shut.
        is_quiet_text = reading.lost_clumps is None and not _red_alerts(reading)
        is_blind = not (is_shut or "no_flow" in states or is_quiet_text)
        if not is_blind or now_s - self.flowed_s > LONGEST_PASS_S:
            self.opened_s = self.advised_s = None
        return is_blind

    def _sound(self, reading: Reading, is_blind: bool) -> Sound | None:
        if self.opened_s is None:
            return "still_lost" if is_blind and self._needs_reminding(reading) else None
        if not is_blind and any(alert.code == "shut_gate" for alert in reading.alerts):
            return "shut"
        if reading.advice:
            return None if reading.advice == "hold" else reading.advice
        if not self._expects_advice(reading):
            return None
        if self.advised_s is None:
            return "lost" if reading.elapsed_s - self.opened_s >= _OPENING_S else None
        is_passing = not is_blind and reading.advice_withheld in _PASSING
        return None if is_passing and reading.elapsed_s - self.advised_s < _SETTLING_S else "lost"

    def _expects_advice(self, reading: Reading) -> bool:
        is_set_up = reading.target_kg_ha is not None and reading.advice_withheld not in _NOT_SET_UP
        return is_set_up or self.advised_per_s is not None

    def _needs_reminding(self, reading: Reading) -> bool:
        """A sensor that stays dead would leave the next pass as silent as a perfect one."""
        is_parked = reading.ground_speed_m_s is not None and reading.ground_speed_m_s < _FLYING_M_S
        return self.advised_per_s is not None and not is_parked and bool(_red_alerts(reading))

    def _has_new_red(self, reading: Reading) -> bool:
        before, self.rung = self.rung, _red_alerts(reading)
        return any(code != "shut_gate" for code, _ in self.rung - before)  # that has a sound of its own


def _red_alerts(reading: Reading) -> set[tuple[str, int | None]]:
    """Those that the pilot has not acknowledged."""
    return {
        (alert.code, alert.channel)
        for alert in reading.alerts
        if alert.level == "warning" and not alert.acknowledged and not alert.note
    }


def _urgency(reading: Reading) -> int:
    """From 0 at the edge of the band."""
    if reading.advice not in ("open", "close") or reading.gate_change_percent is None:
        return 0
    error = abs(math.log(max(1 + reading.gate_change_percent / 100, 0.01)))
    band = math.log1p((reading.band_percent or 0.0) / 100)
    share = (error - band) / max(_MOST_URGENT_ERROR - band, band)
    # The root spends most of the steps on small errors, which are the usual ones.
    return round(MAX_URGENCY * math.sqrt(min(max(share, 0.0), 1.0)))
