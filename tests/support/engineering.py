"""Cases with inflow, periodic sides and inner walls."""

from benchmarks.verification.engineering import cylinder_array
from mixedflow import Case
from real_flows import GEOMETRIES

ARRAY = cylinder_array(0.1)
BAFFLE = Case(
    mesh={"file": GEOMETRIES / "baffle.geo", "size": 0.1},
    fluid={"viscosity": 1},
    boundary={"in": {"pressure": 36}, "out": {"pressure": 0}, "plate": {}},
    probes={"before": [1.49, 0.3], "behind": [1.51, 0.3]},
    lines={"across": {"from": [0, 0.85], "to": [3, 0.85], "points": 7}},
)
FIN = Case(
    mesh={"file": GEOMETRIES / "fin.geo", "size": 0.35},
    fluid={"viscosity": 1},
    boundary={"bottom": {"inflow": 1}, "top": {"pressure": 0}, "fin": {}},
)
ENDLESS_BED = Case(
    mesh={"geometry": "channel-over-bed", "size": 0.2, "parameters": {"depth": 0.5}, "scale": 1e-3},
    fluid={"viscosity": 1e-3, "force": [10, -9810]},
    porous={"porous": {"permeability": 1e-8, "force": [10, -9810]}},
    interface={"slip": 0.7},
    boundary={"outlet": {"periodic": "inlet"}, "bed_outlet": {"periodic": "bed_inlet"}},
)
