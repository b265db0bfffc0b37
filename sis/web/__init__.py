"""The viewer, and the read-only HTTP API that it rests on."""
