from sis.cli.app import AsJson, app, open_project


@app.command()
def log(as_json: AsJson = False) -> None:
    """List the revisions. `sis sql --revision N` shows the data as they were at one."""
    from sis.cli.output import print_frame

    revisions = open_project().log()
    if not as_json:
        revisions["files"] = revisions.files.map(", ".join, na_action="ignore")
    print_frame(revisions, as_json)
