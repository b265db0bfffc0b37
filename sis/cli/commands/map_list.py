from sis.cli.app import AsJson, maps, open_project


@maps.command("list")
def list_maps(as_json: AsJson = False) -> None:
    """List the maps."""
    from sis.cli.output import print_frame

    print_frame(open_project().maps(), as_json)
