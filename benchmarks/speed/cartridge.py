"""A filter cartridge as a meridian, beside a quarter of it in 3D."""

from ..running import RANKS, table, warm
from ..verification.revolution import cartridge

DROP = "pressure_drop.inlet.outlet"
STUDY = ("adapt", "--goal", DROP, "--tolerance", 1e-3)


def timed(dimension, permeability):
    """A run from the drawing to the tolerance, with the defaults and with compiled kernels."""
    return warm(cartridge(1e-6, dimension), {"porous.medium.permeability": permeability}, *STUDY)


def race():
    rows = []
    for permeability in (1e-13, 1e-10):
        runs = {"meridian": timed(2, permeability), "quarter, in 3D": timed(3, permeability)}
        for name, run in runs.items():
            drop = f"{run['pressure_drop']['inlet']['outlet']:.6g} ± {run['uncertainty'][DROP]:.2g}"
            times = f"{run['wall']:.1f}", f"{run['wall'] / runs['meridian']['wall']:.1f}"
            rows.append([f"{permeability:g}", name, drop, f"{run['dofs']:,}", RANKS, *times])
    return table(["K, m²", "", "pressure drop, Pa", "unknowns", "ranks", "seconds", "ratio"], rows)


PARTS = {"cartridge": race}
