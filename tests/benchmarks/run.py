"""The benchmarks: python tests/benchmarks/run.py [SECTION ...]

Every figure is a ratio within this run, or a peak of memory, taken through the public API.
"""

import os
import platform
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import combiners
import graphs
import models_and_plans
import options
import peers
import release
import scale
import tall
import whole_program

SECTIONS = {
    "resampling": peers.resampling,
    "estimators": peers.estimators,
    "options": options.against_plain,
    "clusters": options.against_wildboottest,
    "graphs": graphs.against_default,
    "models-and-plans": models_and_plans.against_plain,
    "regions": combiners.against_mne,
    "volumes": combiners.against_nilearn,
    "combined-memory": scale.combined,
    "randomized": scale.randomized,
    "release": release.against_release,
    "memory": scale.memory,
    "error-rates": scale.error_rates,
    "correlations": scale.correlations,
    "growth": scale.growth,
    "sweeps": tall.sweeps,
    "arms": tall.arms,
    "users": tall.against_tea_tasting,
    "start-up": whole_program.start_up,
    "reproduction": whole_program.reproduction,
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"Unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in names:
        print(f"\n{name}")
        for line in SECTIONS[name]():
            print(f"  {line}", flush=True)
