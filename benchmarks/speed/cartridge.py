"""A filter cartridge as a meridian, beside a quarter of it in 3D."""

from ..running import RANKS, mixedflow, table
from ..verification.revolution import cartridge

DROP = "pressure_drop.inlet.outlet"


def race(flow=1e-6):
    """Each goes from its drawing to the same tolerance, with the defaults and compiled kernels."""
    rows = []
    for permeability, tolerance in ((1e-13, 1e-3), (1e-10, 1e-3)):
        settings, runs = {"porous.medium.permeability": permeability}, {}
        for name, dimension in (("meridian", 2), ("quarter, in 3D", 3)):
            study = cartridge(flow, dimension), settings, "adapt", "--goal", DROP
            run = mixedflow(*study, "--tolerance", tolerance)
            runs[name] = mixedflow(*study, "--tolerance", tolerance) if run["compiled"] else run
        for name, run in runs.items():
            drop = f"{run['pressure_drop']['inlet']['outlet']:.6g} ± {run['uncertainty'][DROP]:.2g}"
            times = f"{run['wall']:.1f}", f"{run['wall'] / runs['meridian']['wall']:.1f}"
            rows.append(
                [
                    f"{permeability:g}",
                    f"{tolerance:.1%}",
                    name,
                    drop,
                    f"{run['dofs']:,}",
                    RANKS,
                    *times,
                ]
            )
    header = [
        "K, m²",
        "tolerance",
        "",
        "pressure drop, Pa",
        "unknowns",
        "ranks",
        "seconds",
        "ratio",
    ]
    return table(header, rows)
