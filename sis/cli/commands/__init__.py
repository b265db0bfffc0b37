"""One module per command. Each registers itself on a group of `sis.cli.app`."""
