"""The values that pass between the stages: settings, inputs, readings and events. No I/O."""
