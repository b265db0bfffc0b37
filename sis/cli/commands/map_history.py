from sis.cli.app import AsJson, MapName, maps, open_project


@maps.command()
def history(name: MapName, as_json: AsJson = False) -> None:
    """List the versions of a map."""
    from sis.cli.output import print_frame

    print_frame(open_project().history(name), as_json)
