"""A synthetic peatland whose truth is known, for the demo and for tests."""
