"""The 95% interval of an estimate that is close to normal."""

Z_95 = 1.959963984540054


def normal_ci95(value: float, se: float | None) -> tuple[float, float] | None:
    """None also for a standard error of zero: data without spread are no proof of certainty."""
    return (value - Z_95 * se, value + Z_95 * se) if se else None
