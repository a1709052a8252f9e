"""python -m scripts.bench [SECTION ...]"""

import click

from scripts.bench import (
    boxes,
    closure,
    constraints,
    half_waves,
    heat,
    kernel,
    lattice,
    machine,
    relaxations,
    rivals,
    salient,
)
from scripts.measure import sweep

SECTIONS = {
    "speed": lattice.speed,
    "kernel": kernel.kernel,
    "first-run": lattice.first_run,
    "tail": lattice.tail,
    "workers": lattice.workers,
    "growth": lattice.growth,
    "converters": lattice.converters,
    "rows": lattice.rows,
    "scip": rivals.scip,
    "published": rivals.published,
    "relaxations": relaxations.reach,
    "closure": closure.closure,
    "shipped": closure.shipped,
    "filters": boxes.filters,
    "elimination": boxes.elimination,
    "small-m": boxes.small_m,
    "pulses": constraints.pulses,
    "smooth": constraints.smooth,
    "half-wave": constraints.half_wave,
    "half-wave-speed": half_waves.speed,
    "half-wave-closure": half_waves.closure,
    "salient": salient.salient,
    "heat-gain": heat.gain,
    "heat-reach": heat.reach,
    "common-mode": machine.common_mode,
    "torque": machine.torque,
    "resistance": machine.resistance,
}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
def main(sections: tuple[str, ...]) -> None:
    """Run the named sections, or all."""
    sweep(m=0.08, d=5, min_pulse="1.8 deg", gap=1e-5, methods=["boxes", "lattice"])  # fills the cache of compiled code
    for name in sections or SECTIONS:
        SECTIONS[name]()


if __name__ == "__main__":
    main()
