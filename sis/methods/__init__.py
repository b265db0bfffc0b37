"""One small adapter per recipe method: its settings, and how it calls `sis.analysis`."""
