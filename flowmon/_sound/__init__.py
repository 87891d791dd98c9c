"""The advice as sound: readings in, samples out. The devices that play them are in `_runtime`."""
