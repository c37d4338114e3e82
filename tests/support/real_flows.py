"""Flows as engineers pose them, with the defaults. The papers' schemes fail on each."""

from pathlib import Path

from mixedflow import Case

GEOMETRIES = Path(__file__).parent / "geometries"
WATER = {"viscosity": 1e-3, "density": 1000, "inertia": True}

AQUIFER = Case(
    mesh={
        "geometry": "channel-over-bed",
        "parameters": {"length": 100, "height": 10, "depth": 20},
        "size": 8,
    },
    porous={
        "fluid": {"permeability": 1e-10, "viscosity": 1e-3},
        "porous": {"permeability": 1e-12, "viscosity": 1e-3},
    },
    boundary={name: {"pressure": 1e4} for name in ("inlet", "bed_inlet")}
    | {name: {"pressure": 0} for name in ("outlet", "bed_outlet")},
    probes={"deep": [25, -5]},
)
LID_CUBE = Case(
    mesh={"geometry": "cube", "parameters": {"m": 4, "grading": 0.5}},
    fluid={"viscosity": 0.01, "inertia": True},
    boundary={"top": {"velocity": [1, 0, 0]}},
    probes={"centre": [0.5, 0.5, 0.5]},
)
LID = Case(
    mesh={"geometry": "graded-square", "parameters": {"m": 28}},
    fluid={"viscosity": 1e-3, "inertia": True},
    boundary={"top": {"velocity": [1, 0]}},
    probes={"a": [0.5, 0.1717], "b": [0.1578, 0.5], "c": [0.9092, 0.5]},
)
MEMBRANE = Case(
    mesh={
        "geometry": "channel-over-bed",
        "parameters": {"length": 50, "height": 1, "depth": 0.1},
        "size": 0.5,
        "scale": 1e-3,
    },
    fluid=WATER,
    porous={"porous": {"permeability": 1e-17}},
    probes={"a": [0.005, 0.0005], "b": [0.045, 0.0005]},
    boundary={
        "inlet": {"velocity": ["1.2*(y/1e-3)*(1 - y/1e-3)", 0]},
        "outlet": {"pressure": 2e5},
        "bottom": {"pressure": 0},
    },
)
PIPE = Case(
    mesh={"file": GEOMETRIES / "pipe.geo", "size": 0.5},
    fluid={"viscosity": 1},
    boundary={"inlet": {"pressure": 2}, "outlet": {"pressure": 0}},
)
STILL_TANK = Case(
    mesh={"geometry": "rectangle", "size": 0.15},
    fluid=WATER,
    heat={"conductivity": 0.6, "capacity": 4.2e6, "buoyancy": [0, 2], "reference_temperature": 293},
    boundary={"top": {"temperature": 298}, "bottom": {"temperature": 288}},
)
STRETCHED = Case(
    mesh={"file": GEOMETRIES / "stretched.geo"},
    fluid={"viscosity": 1},
    boundary={"in": {"pressure": 1200}, "out": {"pressure": 0}},
)
WATER_FILTER = Case(
    mesh={"geometry": "filter", "size": 1, "scale": 1e-3},
    fluid=WATER,
    porous={"filter": {"permeability": 1e-8}},
    probes={"inlet": [0, 0]},
    boundary={"inlet": {"velocity": ["0.045*(1 - (y/2e-3)^2)", 0]}, "outlet": {"pressure": 0}},
)
