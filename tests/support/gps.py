"""A GPS receiver on an aircraft that flies due north, and the ways in which it can go wrong."""

import math
from functools import reduce
from operator import xor

import numpy as np

from flowmon._decode.nmea import KNOT_M_S

METRES_PER_DEGREE = 110_940  # of latitude, near 35°


def sentence(body):
    return b"$%s*%02X\r\n" % (body.encode(), reduce(xor, body.encode()))


def fixes(hz, speed=lambda at_s: 55.0, duration_s=20, start_of_day_s=50_000):
    """The truth at each fix."""
    fine_s = np.arange(0, duration_s, 0.01)
    north_m = np.cumsum([speed(at_s) for at_s in fine_s]) * 0.01
    return [
        {
            "at_s": at_s,
            "time_s": start_of_day_s + at_s,
            "north_m": float(np.interp(at_s, fine_s, north_m)),
            "east_m": 0.0,
            "speed_m_s": speed(at_s),
        }
        for at_s in (number / hz for number in range(duration_s * hz))
    ]


def place(north_m, east_m=0.0, **_):
    return 35 + north_m / METRES_PER_DEGREE, 20 + east_m / METRES_PER_DEGREE / math.cos(math.radians(35))


def sentences(kinds, time_s, speed_m_s, valid=True, decimals=5, course="0.0", date="210926", **where):
    """In the forms from before NMEA 2.3, which have no mode field."""
    minutes = [divmod(round(degrees * 60, decimals), 60) for degrees in place(**where)]
    latitude, longitude = (f"{whole:02.0f}{part:0{decimals + 3}.{decimals}f}" for whole, part in minutes)
    position = f"{latitude},N,0{longitude},E"
    clock = f"{time_s // 3600 % 24:02.0f}{time_s // 60 % 60:02.0f}{time_s % 60:05.2f}"
    knots = speed_m_s / KNOT_M_S
    bodies = {
        "RMC": f"GPRMC,{clock},{'A' if valid else 'V'},{position},{knots:.2f},{course},{date},,",
        "GGA": f"GPGGA,{clock},{position},{int(valid)},10,0.9,70.0,M,-28.0,M,,",
        "GNS": f"GNGNS,{clock},{position},{'NA' if valid else 'NN'},10,0.9,70.0,-28.0,,",
        "VTG": f"GPVTG,{course if valid else ''},T,,M,,N,{speed_m_s * 3.6:.2f},K",
        "ZDA": f"GPZDA,{clock},{date[:2]},{date[2:4]},20{date[4:]},00,00",
    }
    return b"".join(sentence(bodies[kind]) for kind in kinds.split())
