"""What weighed loads have shown of one product's scale: a Kalman filter, with one step for each load.

    ln(kg for each particle) = level + drift × loads
        + ln area + exponent × Δln size + by_load × Δload + by_pulsing × load × Δbunching

Each Δ is from the last weighed load, and size and area are those of the shadows. A scale that does not
follow the size has only the first two terms. The variance of the same sum is the margin.
The standard deviations here are shares of the mass. docs/method.md says where they come from.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from flowmon._flight.grains import Gaps, Look, Shadows
from flowmon._meter.estimate import Z_95
from flowmon._model.sensor import Floats
from flowmon._model.settings import Settings

_TERMS = 5
_LEVEL, _DRIFT = 0, 1

_DRIFT_SD = 0.009  # for each load, as dirt gathers
_DRIFT_CHANGE_SD, _WANDER_SD = 0.001, 0.003  # from one load to the next
_BY_LOAD, _BY_LOAD_SD = -0.01, 0.02
# Pulsing hides grains in its peaks, so that the rest look larger: by these times load × Δbunching.
_PULSED_AREA, _PULSED_SIZE, _PULSED_SPREAD, _BY_PULSING_SD = 0.1, 0.37, 1.1, 0.12
_BUNCHING_NOISE, _SAME_BUNCHING = 4.0, 0.035  # a smaller change may be chance, and is not acted on
_EXPONENT_SD = 0.08
_UNKNOWN_EXPONENT, _UNKNOWN_EXPONENT_SD = 0.75, 0.3  # it is 0 in a pencil beam, and 1 in a very wide one
_GRAZING = 0.55  # a beam catches grains as if it were wider by this share of their size
_LOAD_SD = 0.008  # what no earlier load can tell of this one
_MAX_DRIFTED_LOADS, _MAX_DOUBTED_LOADS = 2.0, 7.0

# From load to load of one lot, and the counting error of one record.
_SAME_SIZE_SD, _SAME_SPREAD_SD, _SAME_SMALL_SD = 0.015, 0.02, 0.006
_SIZE_NOISE, _SPREAD_NOISE, _SMALL_NOISE = 0.8, 3.0, 0.5
_NEW_LOT_CHI2 = 9.0  # at which a new lot is as likely as not
_NEW_LOT_SD = 0.005
_BY_SIZE_SD, _BY_SIZE_SQUARED_SD, _BY_SPREAD_SD, _BY_SMALL_SD, _BY_BUNCHING_SD = 0.08, 0.6, 0.09, 0.08, 0.12
_USUAL_BUNCHING = 0.08  # the gaps' squared CV moves so far with the gate
_UNFOLLOWED_SIZE_SD, _WRONG_DIAMETER_SD, _UNSEEN_SIZE_SD = 1.0, 0.1, 0.03

_JUMP_SIGMAS = 2.0  # a miss beyond this is taken for a real change, and is corrected in full
_DOUBTED_SIGMAS = 3.0
_SURPRISE_MEMORY, _MAX_SURPRISE = 8, 9.0


@dataclass(frozen=True, slots=True)
class Evidence:
    """One weighed load."""

    kg_per_particle: float
    variance: float  # of its logarithm, from the weighing and the count
    look: Look
    diameter_mm: float  # in force at its end
    age_loads: float  # from the middle of the last weighed load to the middle of this one
    mass_kg: float | None


@dataclass(frozen=True, slots=True)
class Belief:
    """The filter's state, and the load that it is reckoned from."""

    mean: list[float]
    covariance: list[list[float]]
    look: Look  # it has shadows only if the size is followed
    diameter_mm: float
    load_kg: float | None = None
    unconfirmed: float = 0.0  # the part of the last correction that a wrong figure would explain as well
    surprise: float = 1.0  # the mean square of the last loads' misses, in standard deviations

    @classmethod
    def first(cls, load: Evidence, beam_width_mm: float | None) -> "Belief":
        exponent, exponent_sd, shadows = _UNKNOWN_EXPONENT, _UNKNOWN_EXPONENT_SD, load.look.shadows
        if shadows and beam_width_mm is not None:
            exponent, exponent_sd = beam_width_mm / (beam_width_mm + _GRAZING * shadows.size_mm), _EXPONENT_SD
        level = math.log(load.kg_per_particle / (shadows.area_mm2 if shadows else 1.0))
        variances = load.variance + _LOAD_SD**2 / 2, _DRIFT_SD**2, exponent_sd**2, _BY_LOAD_SD**2
        mean = [level, 0.0, exponent, _BY_LOAD, -_PULSED_AREA - _PULSED_SIZE * exponent]
        covariance = np.diag((*variances, _BY_PULSING_SD**2)).tolist()
        return cls(mean, covariance, load.look, load.diameter_mm, load.mass_kg)

    @classmethod
    def calibrated(cls, settings: Settings) -> "Belief | None":
        """None unless the settings' scale came from a weighed load."""
        found, kg_per_particle = settings.calibration, settings.kg_per_particle
        if not settings.is_weighed or kg_per_particle is None or found.margin_percent is None:
            return None
        figures = found.shadow_area_mm2, found.shadow_size_mm, found.spread, found.small_share, found.load
        known = [figure for figure in (*figures, found.bunching) if figure is not None]
        follows = len(known) > len(figures) and settings.material.follow_size is not False
        gaps = None if found.gap_cv2 is None else Gaps(settings.diameter_mm, 0.0, found.gap_cv2)
        look = Look(Shadows(*known) if follows else None, gaps)
        variance = (found.margin_percent / 100 / Z_95) ** 2
        load = Evidence(kg_per_particle, variance, look, settings.diameter_mm, 0.0, found.mass_kg)
        return cls.first(load, settings.sensor.beam_width_mm)

    @property
    def follows_size(self) -> bool:
        return self.look.shadows is not None

    @property
    def is_sound(self) -> bool:
        """False for one from a damaged file. It may raise ValueError or ArithmeticError instead."""
        if np.shape(self.mean) != (_TERMS,) or np.shape(self.covariance) != (_TERMS, _TERMS):
            return False
        if not (np.abs(self.mean) < 100).all() or not (np.abs(self.covariance) < 100).all():
            return False
        sizes = [
            self.diameter_mm,
            self.load_kg or 1.0,
            self.kg_per_particle(None, 1),
            self.margin(self.look, 1),
        ]
        sizes += [self.look.shadows.size_mm, self.look.shadows.spread] if self.look.shadows else []
        sizes += [self.look.gaps.diameter_mm] if self.look.gaps else []
        return all(0 < size < 1e9 for size in sizes) and np.linalg.eigvalsh(self.covariance).min() > -1e-9

    def kg_per_particle(self, shadows: Shadows | None, age_loads: float) -> float:
        """With no shadows to go by, the grains are taken to be as in the last weighed load."""
        shadows = (shadows or self.look.shadows) if self.follows_size else None
        log_kg = float(self._terms(shadows, min(age_loads, _MAX_DRIFTED_LOADS)) @ self.mean)
        return math.exp(log_kg) * (shadows.area_mm2 if shadows else 1.0)

    def margin(self, look: Look, age_loads: float) -> float:
        """At 95%, as a share of the mass."""
        age_loads = min(age_loads, _MAX_DOUBTED_LOADS)
        terms = self._terms(look.shadows, age_loads)
        unapplied = self.mean[_DRIFT] * max(age_loads - _MAX_DRIFTED_LOADS, 0.0)
        variance = (
            float(terms @ self.covariance @ terms) + unapplied**2 + self._change_variance(look, age_loads)
        )
        return math.hypot(
            Z_95 * math.sqrt((variance + _LOAD_SD**2) * max(self.surprise, 1.0)), self.unconfirmed
        )

    def updated(self, load: Evidence) -> "Belief":
        shadows = load.look.shadows if self.follows_size else None
        age_loads = min(load.age_loads, _MAX_DOUBTED_LOADS)
        step = np.eye(len(self.mean))
        step[_LEVEL] = self._terms(shadows, age_loads)
        mean, covariance = step @ self.mean, step @ self.covariance @ step.T
        covariance[_LEVEL, _LEVEL] += self._change_variance(load.look, age_loads)
        covariance[_DRIFT, _DRIFT] += _DRIFT_CHANGE_SD**2 * age_loads

        held = shadows or self.look.shadows
        miss = math.log(load.kg_per_particle / (held.area_mm2 if held else 1.0)) - mean[_LEVEL]
        noise = load.variance + _LOAD_SD**2 / 2
        expected = covariance[_LEVEL, _LEVEL] + noise
        jump = max(miss**2 - _JUMP_SIGMAS**2 * expected, 0.0) * _JUMP_SIGMAS**2
        covariance[_LEVEL, _LEVEL] += jump
        gain = covariance[_LEVEL] / (expected + jump)
        surprise = self.surprise + (min(miss**2 / expected, _MAX_SURPRISE) - self.surprise) / _SURPRISE_MEMORY
        return replace(
            self,
            mean=(mean + gain * miss).tolist(),
            covariance=(covariance - np.outer(gain, covariance[_LEVEL])).tolist(),
            look=Look(held, load.look.gaps or self.look.gaps),
            diameter_mm=load.diameter_mm if shadows else self.diameter_mm,
            load_kg=load.mass_kg,
            unconfirmed=math.sqrt(max(miss**2 - _DOUBTED_SIGMAS**2 * expected, 0.0)),
            surprise=float(surprise),
        )

    def _terms(self, shadows: Shadows | None, age_loads: float) -> Floats:
        then = self.look.shadows
        if not shadows or not then:
            return np.array([1.0, age_loads, 0.0, 0.0, 0.0])
        size = math.log(shadows.size_mm / then.size_mm)
        return np.array([1.0, age_loads, size, shadows.load - then.load, _pulsing(then, shadows)])

    def _change_variance(self, look: Look, age_loads: float) -> float:
        """Of what the filter's terms leave out, and which grows with each change that can be seen."""
        variance, then = _WANDER_SD**2 * age_loads, self.look
        if look.shadows and then.shadows:
            return variance + Change.between(then.shadows, look.shadows).variance
        if look.gaps and then.gaps:
            bunching = max(abs(look.gaps.cv2 - then.gaps.cv2) - _USUAL_BUNCHING, 0.0)
            variance += (_BY_BUNCHING_SD * bunching) ** 2
            size = math.log(look.gaps.diameter_mm / then.gaps.diameter_mm)
            wrong = math.log(look.gaps.diameter_mm / self.diameter_mm)
            variance += (_UNFOLLOWED_SIZE_SD * size) ** 2 + (_WRONG_DIAMETER_SD * wrong) ** 2
            return variance + _NEW_LOT_SD**2
        return variance + _UNSEEN_SIZE_SD**2


def _pulsing(then: Shadows, now: Shadows) -> float:
    """Load × Δbunching, drawn towards zero as far as chance could explain it."""
    change = now.bunching - then.bunching
    chance_squared = _SAME_BUNCHING**2 + _BUNCHING_NOISE**2 / now.records
    return now.load * (change - chance_squared / change) if change**2 > chance_squared else 0.0


@dataclass(frozen=True, slots=True)
class Change:
    """From one look at the shadows to another. Size and spread are logarithms of ratios."""

    size: float
    spread: float
    small_share: float
    records: float

    @classmethod
    def between(cls, then: Shadows, now: Shadows) -> "Change":
        pulsing = _pulsing(then, now)
        size = math.log(now.size_mm / then.size_mm) - _PULSED_SIZE * pulsing
        spread = math.log(now.spread / then.spread) - _PULSED_SPREAD * pulsing
        return cls(size, spread, now.small_share - then.small_share, now.records)

    @property
    def size_se(self) -> float:
        return _SIZE_NOISE / math.sqrt(self.records)

    @property
    def spread_se(self) -> float:
        return _SPREAD_NOISE / math.sqrt(self.records)

    @property
    def variance(self) -> float:
        chi2 = sum(
            change**2 / (usual**2 + noise**2 / self.records)
            for change, usual, noise in (
                (self.size, _SAME_SIZE_SD, _SIZE_NOISE),
                (self.spread, _SAME_SPREAD_SD, _SPREAD_NOISE),
                (self.small_share, _SAME_SMALL_SD, _SMALL_NOISE),
            )
        )
        spread_squared = max(self.spread**2 - (2 * self.spread_se) ** 2, 0.0)
        return (
            _NEW_LOT_SD**2 / (1 + math.exp((_NEW_LOT_CHI2 - chi2) / 2))
            + (_BY_SIZE_SD * self.size) ** 2
            + (_BY_SIZE_SQUARED_SD * self.size**2) ** 2
            + _BY_SPREAD_SD**2 * spread_squared
            + (_BY_SMALL_SD * self.small_share) ** 2
        )
