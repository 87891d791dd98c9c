"""Where the aircraft is and how fast it goes, from those of a receiver's sentences that can be believed."""

from dataclasses import dataclass, field

from flowmon._decode.nmea import Sentence, decode
from flowmon._flight.receiver_clock import ReceiverClock
from flowmon._flight.speed_check import SpeedCheck
from flowmon._flight.track import SHORT_S, Point, Track, degrees_apart

FIX_LIFE_S = 3.0
_VOID_LIFE_S = 0.5  # once the receiver says that it has no fix: enough to bridge one void sentence at 5 Hz
_ROUND_S = 1.5  # every kind of sentence comes again within this, at the usual 1 Hz or faster
_MIN_COURSE_SPEED_M_S = 2.0
_COURSE_AGREEMENT_DEG = 30.0
_LONG_AGO_S = -1e9

_SILENT = "Nothing comes from the GPS, so no rate. Check its power and cable."
_LEAPS = "The GPS position has leapt, and is not used. Check the antenna."
# The first of these that was met lately is the cause of a missing speed.
_CAUSES = {
    "void": "No GPS fix, so no rate. Check that the antenna sees the sky.",
    "stuck": "The GPS position is frozen, so no rate. Restart the receiver.",
    "leap": "The GPS position leaps about, so no rate. Check the antenna.",
    "unbelievable": "The GPS speed is not believable, so no rate. Check the antenna.",
    "frozen": "The GPS is frozen: its time stands still, so no rate. Restart it.",
    "no_time": "The GPS sends no time, so no rate. Enable RMC on the receiver.",
    "no_checksum": "The GPS sends no checksums, so no rate. Enable them on the receiver.",
    "bad_checksum": "GPS sentences fail their checksums, so no rate. Check the cable.",
    "no_speed": "The GPS sends no speed, so no rate. Enable RMC or VTG on the receiver.",
    "other_sentence": "The GPS sends no fix sentences, so no rate. Enable RMC on the receiver.",
    "bytes": "The GPS data is not NMEA, so no rate. Check --gps-baud, and enable NMEA.",
}


@dataclass
class Position:
    """One run's GPS. Every `elapsed_s` is on that run's clock, so none of this carries over to another."""

    pending: bytes = b""
    clock: ReceiverClock = field(default_factory=ReceiverClock)
    track: Track = field(default_factory=Track)
    speeds: SpeedCheck = field(default_factory=SpeedCheck)
    met_s: dict[str, float] = field(default_factory=dict)  # when each of the causes was last met
    void_s: dict[str, float] = field(
        default_factory=dict
    )  # the kinds of sentence that say "no fix", and when
    is_frozen: bool = False
    is_stuck: bool = False
    stated_course_deg: float | None = None
    position_heard_s: float = _LONG_AGO_S
    rmc_speed_heard_s: float = _LONG_AGO_S
    place_believed_s: float = _LONG_AGO_S
    speed_believed_s: float = _LONG_AGO_S

    def add(self, data: bytes, elapsed_s: float) -> None:
        sentences, self.pending = decode(self.pending + data)
        self.met_s["bytes"] = elapsed_s
        for sentence in sentences:
            cause = sentence if isinstance(sentence, str) else self._take(sentence, elapsed_s)
            if cause:
                self.met_s[cause] = elapsed_s

    def speed_m_s(self, elapsed_s: float) -> float | None:
        believed = self.speeds.believed
        return believed[-1][1] if believed and self._is_fresh(self.speed_believed_s, elapsed_s) else None

    def place(self, elapsed_s: float) -> tuple[float, float] | None:
        """The latitude and longitude of the last believable fix."""
        if not self._is_fresh(self.place_believed_s, elapsed_s):
            return None
        point = self.track.believed.points[-1]
        return point.latitude, point.longitude

    def age_s(self, elapsed_s: float) -> float | None:
        """How long ago `place` arrived."""
        return elapsed_s - self.place_believed_s if self._is_fresh(self.place_believed_s, elapsed_s) else None

    def course_deg(self, elapsed_s: float) -> float | None:
        """Clockwise from true north: the receiver's own, unless it has none or the positions belie it."""
        if (self.speed_m_s(elapsed_s) or 0.0) < _MIN_COURSE_SPEED_M_S:
            return None
        stated_deg = self.stated_course_deg
        chord = self.track.believed.chord(SHORT_S) if self.place(elapsed_s) else None
        if chord is None or chord.span_s > FIX_LIFE_S:
            return stated_deg
        if stated_deg is None or degrees_apart(stated_deg, chord.course_deg) > _COURSE_AGREEMENT_DEG:
            return chord.course_deg
        return stated_deg

    def unix_time_s(self, elapsed_s: float) -> float | None:
        """UTC to within a second or two, from the first dated fix on. It runs on if the fix is lost."""
        at_start_s = self.clock.unix_at_start_s
        return None if at_start_s is None else at_start_s + elapsed_s

    def trouble(self, elapsed_s: float) -> str | None:
        """For the pilot: why there is no speed, or no place."""
        if self.speed_m_s(elapsed_s) is not None:
            has_leapt = self._met("leap", elapsed_s) and self.place(elapsed_s) is None
            return _LEAPS if has_leapt else None
        return next((text for cause, text in _CAUSES.items() if self._met(cause, elapsed_s)), _SILENT)

    def _met(self, cause: str, elapsed_s: float) -> bool:
        return elapsed_s - self.met_s.get(cause, _LONG_AGO_S) < FIX_LIFE_S - 1e-6

    def _is_fresh(self, believed_s: float, elapsed_s: float) -> bool:
        is_void = self.met_s.get("void", _LONG_AGO_S) >= believed_s
        return elapsed_s - believed_s < (_VOID_LIFE_S if is_void else FIX_LIFE_S - 1e-6)

    def _take(self, sentence: Sentence, elapsed_s: float) -> str | None:
        """Returns the cause, if the sentence brings no believable speed."""
        if self._is_void(sentence, elapsed_s):
            return "void"
        if sentence.kind == "VTG":
            return self._take_vtg(sentence, elapsed_s)
        if sentence.kind == "ZDA":  # sent with no fix too, from a clock that may never have been set
            if self.place(elapsed_s):
                self._take_date(sentence, elapsed_s)
            return "other_sentence"
        if sentence.time_of_day_s is None:
            return "no_time"
        stamp = self.clock.stamp(sentence.kind, sentence.time_of_day_s, elapsed_s)
        is_stale = stamp == "behind" and elapsed_s - self.clock.arrived_s > _ROUND_S
        self.is_frozen = stamp == "repeated" or is_stale
        if self.is_frozen:
            return "frozen"
        if stamp == "current":
            self._take_date(sentence, elapsed_s)
            self._take_position(sentence, elapsed_s)
        if sentence.speed_m_s is None:
            return "no_speed"
        self.rmc_speed_heard_s = elapsed_s
        return self._take_speed(sentence.speed_m_s, sentence.course_deg, self.clock.clock_s, elapsed_s)

    def _is_void(self, sentence: Sentence, elapsed_s: float) -> bool:
        """One kind's "no fix" holds for all: an old VTG cannot say it, nor an old RMC "dead reckoning"."""
        if sentence.has_fix is False and sentence.kind != "VTG":
            self.void_s[sentence.kind] = elapsed_s
        elif self.void_s:
            self.void_s.pop(sentence.kind, None)
            self.void_s = {kind: at_s for kind, at_s in self.void_s.items() if elapsed_s - at_s < FIX_LIFE_S}
        return bool(self.void_s)

    def _take_vtg(self, sentence: Sentence, elapsed_s: float) -> str | None:
        """A VTG has no time, so it stands or falls with the sentences around it."""
        if elapsed_s - self.rmc_speed_heard_s < _ROUND_S:
            return None
        is_alone = elapsed_s - self.position_heard_s > FIX_LIFE_S
        is_blank = sentence.has_fix is None and not sentence.speed_m_s and sentence.course_deg is None
        if sentence.has_fix is False or (is_alone and is_blank):
            return "void"
        if self.is_frozen:
            return "frozen"
        if sentence.speed_m_s is None:
            return "no_speed"
        clock_s = self.clock.clock_s + elapsed_s - self.clock.arrived_s
        return self._take_speed(sentence.speed_m_s, sentence.course_deg, clock_s, elapsed_s)

    def _take_date(self, sentence: Sentence, elapsed_s: float) -> None:
        if sentence.unix_day is not None and sentence.time_of_day_s is not None:
            self.clock.note_date(sentence.unix_day, sentence.time_of_day_s, elapsed_s)

    def _take_position(self, sentence: Sentence, elapsed_s: float) -> None:
        points = self.track.newest.points
        if sentence.position is None or (points and points[-1].clock_s >= self.clock.clock_s):
            return
        self.position_heard_s = elapsed_s
        point = Point(self.clock.clock_s, *sentence.position)
        stated_m_s = sentence.speed_m_s
        if stated_m_s is None:
            stated_m_s = self.speeds.heard[-1][1] if self.speeds.heard else 0.0
        self.is_stuck = self.track.is_stuck(point, stated_m_s)
        if self.is_stuck:
            self.met_s["stuck"] = elapsed_s
        elif self.track.add(point, sentence.resolution_m):
            self.place_believed_s = elapsed_s
        else:
            self.met_s["leap"] = elapsed_s

    def _take_speed(
        self, speed_m_s: float, course_deg: float | None, clock_s: float, elapsed_s: float
    ) -> str | None:
        line = self.track.newest if elapsed_s - self.position_heard_s < FIX_LIFE_S else None
        if line and self.is_stuck and speed_m_s >= _MIN_COURSE_SPEED_M_S:
            return "stuck"
        if line is self.track.rival and line.lasted_s < SHORT_S:
            return "leap"
        if not self.speeds.believes(clock_s, speed_m_s, line, self.track.resolution_m):
            return "unbelievable"
        self.speed_believed_s, self.stated_course_deg = elapsed_s, course_deg
        self.met_s.pop("void", None)
        return None
