"""Printing what a load did."""

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING

from sis.cli.output import print_json, printable

if TYPE_CHECKING:
    from sis.loaders.findings import Finding
    from sis.survey.revisions import LoadReport

_EXAMPLES = 3


def print_load_report(report: "LoadReport", as_json: bool = False) -> None:
    if as_json:
        print_json(asdict(report))
        return
    counts = ", ".join(
        f"{count:,} {name.removesuffix('s') if count == 1 else name}" for name, count in report.counts.items() if count
    )
    outcome = f"Revision {report.revision}." if report.revision else "Nothing changed."
    print(printable(f"{report.subject}: {counts}. {'Dry run: nothing was stored.' if report.dry_run else outcome}"))
    for file in report.files:
        if file.rows_read is not None:
            tally = f"{file.rows_read:,} rows read, {file.rows_stored:,} stored, {file.rows_set_aside:,} set aside"
            print(printable(f"  {file.name}: {tally}"))
    kinds: dict[tuple[str, str], list[Finding]] = {}
    for finding in report.findings:
        kinds.setdefault((finding.severity, finding.kind), []).append(finding)
    for (severity, kind), findings in sorted(kinds.items()):
        print(f"{severity}: {kind} ({len(findings):,})".replace("_", " "), file=sys.stderr)
        for finding in findings[:_EXAMPLES]:
            print(printable(f"  {finding}"), file=sys.stderr)
    if report.revision and any(len(findings) > _EXAMPLES for findings in kinds.values()):
        print('All findings: sis sql "select * from soil.finding"', file=sys.stderr)
