"""Runs the benchmarks of docs/performance.md, section by section. Its arguments go to each run of compare.py."""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
SECTIONS = {
    "Beside MKL PARDISO": ["marmousi-2176 marmousi-100-sources --points 10 --variant displacement-single"],
    "Beside Devito": ["overthrust-128 --set tolerance=1e-2 --points 10 --reference 20 --refine 1 --refine 1.5"],
    "Many sources": [
        "marmousi-100-sources --also tolerance=1e-2 --also method='multigrid' --no-peers",
        "marmousi-nodes --set method='multigrid'",
        "marmousi-gradient overthrust-16-sources --no-peers",
    ],
    "The tolerance": [
        "marmousi-1088 overthrust-128 --set method='multigrid' --also tolerance=1e-4 --also tolerance=1e-3"
        " --also tolerance=1e-2 --no-peers"
    ],
    "Cycles and scaling": [
        "marmousi-544 marmousi-1720 --set levels=3 --no-peers",
        "overthrust-80 overthrust-256 sea-level sea-rolling basin --no-peers",
    ],
}
POISSON_CELLS = ["1024 1024", "128 128 128", "8192 4"]

if __name__ == "__main__":
    for title, runs in SECTIONS.items():
        print(f"\n## {title}", flush=True)
        for run in runs:
            subprocess.run([sys.executable, HERE / "compare.py", *sys.argv[1:], *run.split()], check=True)
    print("\n## The toolkit", flush=True)
    for cells in POISSON_CELLS:
        print(cells, flush=True)
        example = ["cargo", "run", "--release", "--quiet", "--example", "laplacian", "--", *cells.split()]
        subprocess.run(example, cwd=HERE, check=True)
