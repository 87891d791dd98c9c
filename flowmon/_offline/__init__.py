"""Work on whole files: analysis, calibration, the flight report and the simulation studies."""
