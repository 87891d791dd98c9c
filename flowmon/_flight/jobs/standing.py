"""Gathers what the jobs need from the other parts of the flight."""

from flowmon._flight.jobs.book import Sums
from flowmon._flight.jobs.figures import Standing
from flowmon._flight.mass import Mass
from flowmon._flight.state import FlightState
from flowmon._meter.totals import Totals

_UNWEIGHED_MARGIN = 0.1  # allowed for in the hopper, where no weighed load has given a margin


def sums_of(totals: Totals, outages: int, mass: Mass) -> Sums:
    return Sums(
        kg=mass.kg,
        margin_kg=mass.margin_sum_kg,
        unmargined_kg=mass.unmargined_kg,
        allowance_kg=mass.allowance_kg,
        particles=totals.a1,
        unweighed_particles=mass.unweighed_particles,
        outages=outages,
        clumps=totals.clumps,
        lost_clumps=totals.lost_clumps or 0,
    )


def standing_of(flight: FlightState, totals: Totals, outages: int, cut_passes: int) -> Standing:
    job, mass, start = flight.jobs.book.job, flight.mass, flight.loads.open.start
    # While a channel is blind, the meter may be uncounted for now and not for good.
    may_hide_flow = flight.silence.hides_flow or (totals.uncounted and not outages)
    hopper_kg, least_kg = flight.hopper.left_kg(mass.kg), None
    is_all_seen = outages == start.outages and mass.unweighed_particles <= start.unweighed_particles
    if hopper_kg is not None and is_all_seen and not may_hide_flow:
        margin_kg = mass.margin_sum_kg - start.margin_sum_kg
        margin_kg += _UNWEIGHED_MARGIN * (mass.unmargined_kg - start.unmargined_kg)
        unseen_share = max(totals.allowance - start.allowance, 0.0) / max(totals.a1 - start.particles, 1.0)
        least_kg = hopper_kg - margin_kg - unseen_share * ((mass.kg or 0.0) - (start.mass_kg or 0.0))
    open_ha, open_kg = flight.passes.open_for(job.id if job else None)
    return Standing(totals, may_hide_flow, open_ha, open_kg, cut_passes, hopper_kg, least_kg)
