"""Designs for a seeded family of plates, against the even layout of the same count and area.

With --looser, each is also designed with one more zone, with more area and with a smaller width.

    python benchmarks/zones.py [--plates 20] [--first 0] [--effort 1] [--looser]
"""

import argparse

import numpy as np
from measuring import say, timed
from plates import plate

import fracctl as fc


def looser(specification):
    yield "zones + 1", {"zones": specification["zones"] + 1}
    yield "width × 0.8", {"min_width": 0.8 * specification["min_width"]}
    if specification["max_coverage"] < 1:
        yield "area × 1.2", {"max_coverage": 1.2 * specification["max_coverage"]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plates", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--looser", action="store_true")
    arguments = parser.parse_args()
    ratios, changes = [], []
    say("plate      time  zones  width  coverage     rms    even   ratio    free  seconds")
    for seed in range(arguments.first, arguments.first + arguments.plates):
        f, specification = plate(seed)
        specification["effort"] = arguments.effort
        design, seconds = timed(lambda: fc.design_zones(f, **specification))  # noqa: B023
        rms, even = design.error["rms"], design.even.error["rms"]
        ratios.append(rms / even)
        say(
            f"{seed:5} {'steady' if f.U.time.steady else 'ramp':>9} {len(design.zones):6} "
            f"{specification['min_width']:6.3f} {design.coverage:9.2f} {rms:7.3f} {even:7.3f} "
            f"{ratios[-1]:7.3f} {design.free_error['rms']:7.3f} {seconds:8.0f}"
        )
        for name, change in looser(specification) if arguments.looser else ():
            changes.append(fc.design_zones(f, **specification | change).error["rms"] / rms - 1)
            say(f"{name:>22}: {changes[-1]:+.1%}")
    say(f"rms over that of the even layout: median {np.median(ratios):.3f}, largest {max(ratios):.3f}")
    if changes:
        say(f"a looser limit changes the rms by {np.median(changes):+.1%}, at worst {max(changes):+.1%}")


if __name__ == "__main__":
    main()
