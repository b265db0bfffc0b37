"""The largest difference from gstat, over all cells of the Meuse grid, for every variant that both have.

Usage: python -m benchmarks.gstat_agreement DATA, where DATA holds the folder `meuse`. Needs R with gstat.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests.support.meuse import VARIANTS, compared, read_results

SCRIPT = Path(__file__).parent.parent / "tests" / "reference" / "meuse.R"


def main(data: Path) -> int:
    with TemporaryDirectory() as folder:
        everything = Path(folder, "all.txt")
        subprocess.run(["Rscript", SCRIPT, data / "meuse", everything], check=True, stdout=subprocess.DEVNULL)
        results = read_results(everything)
    gaps = {name: np.max([np.abs(a - b).max() for a, b in compared(name, data, results)]) for name in VARIANTS}
    for name, gap in gaps.items():
        print(f"{name:26} {gap:.1e}")
    print(f"{len(gaps)} variants; the largest difference is {np.max(list(gaps.values())):.1e}.")
    return not all(gap <= 1e-9 for gap in gaps.values())


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
