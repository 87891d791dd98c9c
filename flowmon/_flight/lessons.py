"""What each product's weighed loads have taught, in the form in which it is kept between runs."""

import contextlib
import math
import zlib
from dataclasses import dataclass, field
from typing import Any

from flowmon._flight.belief import Belief
from flowmon._model import saved
from flowmon._model.settings import Settings

JUST_WEIGHED_LOADS = 0.5  # a load's weight tells of its middle
_MAX_PRODUCTS = 64


@dataclass(frozen=True, slots=True)
class Lesson:
    """One product's. The field names are part of the stored format."""

    belief: Belief | None = None  # None until a load of it has been weighed
    age_loads: float = JUST_WEIGHED_LOADS  # from the middle of that load to the start of the open one
    revision: int = 0  # of two copies, the higher is the later
    disputed: float = 0.0  # ln(weighed / measured) of a questioned load that got no answer


def lesson_key(settings: Settings) -> str:
    """Names a product, with all else in the settings that changes what a load would teach."""
    material = settings.material
    spacings_mm = [float(one) for one in settings.sensor.spacings_mm or ()]
    manner = material.follow_size is False, float(material.dust_fraction), spacings_mm, settings.is_weighed
    return f"{settings.product_key}/{zlib.crc32(repr(manner).encode()):08x}"


@dataclass
class Shelf:
    """Lessons as plain JSON values, the latest last. Those that cannot be read are as good as absent."""

    by_key: dict[str, Any] = field(default_factory=dict)

    def get(self, key: str) -> Lesson | None:
        with contextlib.suppress(ValueError, ArithmeticError):
            lesson = saved.restore(Lesson, self.by_key.get(key))
            is_sound = 0 <= lesson.age_loads < math.inf and abs(lesson.disputed) < 100
            if is_sound and (lesson.belief is None or lesson.belief.is_sound):
                return lesson
        return None

    def put(self, key: str, lesson: Lesson) -> None:
        """It makes a new dict, as another thread may be writing the old one out."""
        others = [pair for pair in self.by_key.items() if pair[0] != key]
        self.by_key = dict([*others[1 - _MAX_PRODUCTS :], (key, saved.export(lesson, whole=True))])

    def merge(self, products: dict[str, Any]) -> list[str]:
        """Gives the keys that it took. Of two lessons for a product, its own stays unless it is the older."""
        offered, taken = Shelf(products), []
        for key in list(products)[-_MAX_PRODUCTS:]:
            own, other = self.get(key), offered.get(key)
            if other and (own is None or other.revision > own.revision):
                self.put(key, other)
                taken.append(key)
        return taken
