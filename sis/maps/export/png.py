"""One picture per depth interval: the map beside its uncertainty."""

from pathlib import Path

from sqlalchemy import Connection

from sis.maps.pictures import draw_slices
from sis.maps.versions import Version


def export(connection: Connection, version: Version, folder: Path) -> list[Path]:
    paths = []
    for part, figure in draw_slices(connection, version):
        paths.append(folder / f"{'_'.join(filter(None, [version.name, part.label]))}.png")
        figure.savefig(paths[-1], dpi=130)
    return paths
