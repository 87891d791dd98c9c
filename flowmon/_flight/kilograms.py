"""Adds what the meter has counted to the kilograms, and books it to the load in the hopper."""

from collections.abc import Collection

from flowmon._flight.loads import Milestone
from flowmon._flight.state import FlightState
from flowmon._meter.meter import Meter
from flowmon._meter.states import Flow
from flowmon._meter.totals import Totals
from flowmon._model import commands
from flowmon._model.settings import Settings


def add_mass(
    flight: FlightState, meter: Meter, settings: Settings, totals: Totals, flows: Collection[Flow] = ()
) -> None:
    unsure_share = sum(map(_is_unsure, flows)) / max(len(flows), 1)
    kg_per_particle = meter.scale.kg_per_particle
    particles = flight.mass.add_up_to(totals, kg_per_particle, flight.weigher.margin)
    flight.loads.open.unsure_particles += particles * unsure_share
    load_kg = flight.loads.open.loaded_kg or settings.spreader.hopper_kg
    flight.weigher.note_spread(particles * (kg_per_particle or 0.0), load_kg)


def weigh(flight: FlightState, meter: Meter, settings: Settings) -> Milestone:
    """Bring the kilograms up to this very input, between two readings."""
    totals = meter.totals()[0]
    add_mass(flight, meter, settings, totals)
    return Milestone.of(totals, meter.outages, flight.mass)


def tell_of_load(
    flight: FlightState,
    meter: Meter,
    settings: Settings,
    command: commands.Refill | commands.CorrectRefill | commands.Answer,
) -> None:
    now = weigh(flight, meter, settings)
    if isinstance(command, commands.Refill):
        flight.loads.refill(now, flight.weigher.flown(meter), flight.silence.hides_flow)
        flight.weigher.begin_load()
        flight.hopper.mass_at_refill_kg = now.mass_kg or 0.0
    if isinstance(command, commands.Answer):
        refill = flight.loads.answer(command.value, settings)
    else:
        holds_kg = settings.spreader.hopper_kg if command.value is None else command.value
        refill = flight.loads.tell(holds_kg, command.left_kg, settings)
    if refill:
        flight.hopper.load_kg = settings.spreader.hopper_kg if refill.holds_kg is None else refill.holds_kg
        flight.weigher.teach(refill.spread.flown.key, refill.lesson(), meter)


def _is_unsure(flow: Flow) -> bool:
    """Whether a duct's count is too rough to learn a scale from."""
    return flow.state == "saturated" or (flow.state == "flowing" and flow.load is None)
