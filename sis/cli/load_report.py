"""Printing what a load did."""

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING

from sis.cli.output import print_json, printable

if TYPE_CHECKING:
    from sis.loaders.findings import Finding
    from sis.survey.revisions import LoadReport

_EXAMPLES = 3
_MOST_FILES = 20
_GRAVITY = ("set_aside", "warning", "notice")


def _singular(name: str) -> str:
    return name.removesuffix("es" if name.endswith("sses") else "s")


def print_load_report(report: "LoadReport", as_json: bool = False) -> None:
    if as_json:
        print_json(asdict(report))
        return
    counts = ", ".join(
        f"{count:,} {_singular(name) if count == 1 else name}" for name, count in report.counts.items() if count
    )
    outcome = f"Revision {report.revision}." if report.revision else "Nothing changed."
    print(printable(f"{report.subject}: {counts}. {'Dry run: nothing was stored.' if report.dry_run else outcome}"))
    tallies = [(f.name, f.rows_read, f.rows_stored or 0) for f in report.files if f.rows_read is not None]
    if len(tallies) > _MOST_FILES:
        tallies = [(f"{len(tallies):,} files", sum(tally[1] for tally in tallies), sum(tally[2] for tally in tallies))]
    for name, read, stored in tallies:
        rows = "row" if read == 1 else "rows"
        print(printable(f"  {name}: {read:,} {rows} read, {stored:,} stored, {read - stored:,} set aside"))
    sys.stdout.flush()
    kinds: dict[tuple[str, str], list[Finding]] = {}
    for finding in report.findings:
        kinds.setdefault((finding.severity, finding.kind), []).append(finding)
    for (severity, kind), findings in sorted(kinds.items(), key=lambda item: (_GRAVITY.index(item[0][0]), item[0])):
        print(f"{severity}: {kind} ({len(findings):,})".replace("_", " "), file=sys.stderr)
        for finding in findings[:_EXAMPLES]:
            print(printable(f"  {finding}"), file=sys.stderr)
    if report.revision and any(len(findings) > _EXAMPLES for findings in kinds.values()):
        print('All findings: sis sql "select * from soil.finding"', file=sys.stderr)
