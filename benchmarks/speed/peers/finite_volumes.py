"""The flows as one would set them up in OpenFOAM: hexahedra, central differences and SIMPLEC.

`write` makes a case's folder. The duct over a bed is left out, since OpenFOAM's flow solvers have
neither Darcy's law nor a condition for its interface.
"""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

_WALL, _FREE = {"type": "noSlip"}, {"type": "zeroGradient"}
_DIMENSIONS = {
    "U": "[0 1 -1 0 0 0 0]",
    "p": "[0 2 -2 0 0 0 0]",
    "p_rgh": "[0 2 -2 0 0 0 0]",
    "T": "[0 0 0 1 0 0 0]",
    "alphat": "[0 2 -1 0 0 0 0]",
    "salt": "[0 0 0 0 0 0 0]",
}
_SIDES = {
    "left": (0, 4, 7, 3),
    "right": (1, 2, 6, 5),
    "front": (0, 1, 5, 4),
    "back": (3, 7, 6, 2),
    "bottom": (0, 3, 2, 1),
    "top": (4, 5, 6, 7),
}
"""The faces of a block, by its corners."""


@dataclass
class Setup:
    """A case. `figure` is the function object whose last number, times `factor`, is the answer."""

    solver: str
    mesh: dict[str, Any]
    fields: dict[str, tuple[Any, dict[str, Any]]]
    """Each field's first value, and its boundary conditions."""
    properties: dict[str, Any]
    figure: dict[str, Any]
    factor: float
    relaxation: dict[str, float]
    residual: float
    """The residual at which the figure has settled to about a part in ten thousand."""
    files: dict[str, dict[str, Any]] = field(default_factory=dict)
    functions: dict[str, Any] = field(default_factory=dict)
    meshers: tuple[str, ...] = ("blockMesh",)


def text(value: Any) -> str:
    """Return a value in OpenFOAM's syntax. A list is bracketed, and a tuple is not."""
    if isinstance(value, dict):
        entries = (f"{k} {text(v)}{'' if isinstance(v, dict) else ';'}\n" for k, v in value.items())
        return "{\n" + "".join(entries) + "}"
    if isinstance(value, list | tuple):
        items = " ".join(map(text, value))
        return f"({items})" if isinstance(value, list) else items
    return str(value)


def fixed(value: Any) -> dict[str, Any]:
    return {"type": "fixedValue", "value": ("uniform", value)}


def formula(expression: str) -> dict[str, Any]:
    """Return a condition that gives the velocity by an expression."""
    return fixed([0, 0, 0]) | {"type": "exprFixedValue", "valueExpr": f'"{expression}"'}


def box(size: list[float], cells: list[int], grading: list, patches: dict[str, tuple]) -> dict:
    """Return the mesh of one block. `patches` has each patch's type, and then its sides."""
    x, y, z = size
    corners = [[*xy, level] for level in (0, z) for xy in ((0, 0), (x, 0), (x, y), (0, y))]
    boundary = [
        (name, {"type": kind, "faces": [[*_SIDES[side]] for side in sides]})
        for name, (kind, *sides) in patches.items()
    ]
    block = ("hex", [*range(8)], cells, "simpleGrading", grading)
    return {"vertices": corners, "blocks": [block], "boundary": boundary}


def towards_both_ends(ratio: float) -> list[list[float]]:
    return [[0.5, 0.5, ratio], [0.5, 0.5, 1 / ratio]]


def convection(m: int, rayleigh: float, dim: int) -> Setup:
    """The heated cube, or the square cavity, in the units of the bundled cases."""
    grading = towards_both_ends(4 if dim == 3 else 20)
    patches = {
        "hot": ("wall", "left"),
        "cold": ("wall", "right"),
        "walls": ("wall", "front", "back"),
    }
    patches["ends"] = ("wall" if dim == 3 else "empty", "bottom", "top")
    flat = {} if dim == 3 else {"ends": {"type": "empty"}}
    mesh = box(
        [1, 1, 1],
        [m, m, m if dim == 3 else 1],
        [grading, grading, grading if dim == 3 else 1],
        patches,
    )
    computed = {'".*"': fixed(0) | {"type": "calculated"}} | flat
    pressure = {'".*"': fixed(0) | {"type": "fixedFluxPressure", "rho": "rhok"}} | flat
    fields = {
        "U": ([0, 0, 0], {'".*"': _WALL} | flat),
        "T": (0.5, {'".*"': _FREE, "hot": fixed(1), "cold": fixed(0)} | flat),
        "p_rgh": (0, pressure),
        "p": (0, computed),
        "alphat": (0, computed),
    }
    # A small expansion under a strong gravity keeps the solver's density near one.
    properties = {"nu": 0.71, "beta": 1e-3, "TRef": 0.5, "Pr": 0.71, "Prt": 1}
    gravity = {"dimensions": "[0 1 -2 0 0 0 0]", "value": [0, -0.71e3 * rayleigh, 0]}
    return Setup(
        "buoyantBoussinesqSimpleFoam",
        mesh,
        fields,
        properties,
        _on_patch("hot", "areaAverage", "grad(T)"),
        -1.0,
        {"p_rgh": 0.7, "U": 0.01, "T": 1} if dim == 2 else {"p_rgh": 0.3, "U": 0.7, "T": 0.99},
        1e-5 if dim == 2 else 1e-4,
        {"constant/g": gravity},
        {
            "slope": {
                "type": "grad",
                "libs": ["fieldFunctionObjects"],
                "field": "T",
                "writeControl": "none",
            }
        },
    )


def cylinder(m: int) -> Setup:
    """Schäfer and Turek's 3D-1Z, with m cells around a quarter of the cylinder, in an O-grid."""
    xs, ys, half = [0, 0.4, 0.6, 2.5], [0, 0.1, 0.3, 0.41], 0.05 / math.sqrt(2)
    ring = [(0.5 + half * a, 0.2 + half * b) for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    plane, square = [(x, y) for y in ys for x in xs] + ring, [5, 6, 10, 9]
    along, across = [(m // 2, 0.2), (m, 1), (m, 15)], [(m // 2, 2), (m, 1), (m // 2, 0.5)]
    quads = [
        ([4 * j + i, 4 * j + i + 1, 4 * j + i + 5, 4 * j + i + 4], along[i], across[j])
        for i, j in np.ndindex(3, 3)
        if (i, j) != (1, 1)
    ]
    sides = [(k, (k + 1) % 4) for k in range(4)]
    quads += [([square[a], square[b], 16 + b, 16 + a], (m, 1), (m // 2, 0.2)) for a, b in sides]
    top, spanwise = len(plane), towards_both_ends(5)
    blocks = [
        ("hex", q + [top + v for v in q], [nx, ny, m], "simpleGrading", [gx, gy, spanwise])
        for q, (nx, gx), (ny, gy) in quads
    ]
    middles = [(0.5, 0.15), (0.55, 0.2), (0.5, 0.25), (0.45, 0.2)]
    arcs = [
        ("arc", up + 16 + a, up + 16 + b, [*middles[a], z])
        for a, b in sides
        for up, z in ((0, 0), (top, 0.41))
    ]

    def patch(kind: str, edges: list[tuple[int, int]]) -> dict[str, Any]:
        return {"type": kind, "faces": [[a, b, top + b, top + a] for a, b in edges]}

    boundary = [
        ("inlet", patch("patch", [(0, 4), (4, 8), (8, 12)])),
        ("outlet", patch("patch", [(3, 7), (7, 11), (11, 15)])),
        ("cylinder", patch("wall", [(16 + a, 16 + b) for a, b in sides])),
    ]
    mesh = {
        "vertices": [[*xy, z] for z in (0, 0.41) for xy in plane],
        "blocks": blocks,
        "edges": arcs,
    }
    mesh |= {"defaultPatch": {"name": "walls", "type": "wall"}, "boundary": boundary}
    inflow = (
        "vector(7.2*pos().y()*pos().z()*(0.41 - pos().y())*(0.41 - pos().z())/0.02825761, 0, 0)"
    )
    fields = {
        "U": ([0.2, 0, 0], {'".*"': _WALL, "inlet": formula(inflow), "outlet": _FREE}),
        "p": (0, {'".*"': _FREE, "outlet": fixed(0)}),
    }
    drag = {"type": "forces", "libs": ["forces"], "patches": ["cylinder"], "CofR": [0, 0, 0]}
    drag |= {"rho": "rhoInf", "rhoInf": 1}
    return Setup("simpleFoam", mesh, fields, {"nu": 1e-3}, drag, 1.0, {"U": 0.9}, 1e-4)


def snapped_cylinder(m: int) -> Setup:
    """The same from its drawing, by snappyHexMesh, with m cubes across the duct."""
    setup, patches = cylinder(m), {"inlet": ("patch", "left"), "outlet": ("patch", "right")}
    patches["walls"] = ("wall", "front", "back", "bottom", "top")
    setup.mesh = box([2.5, 0.41, 0.41], [6 * m, m, m], [1, 1, 1], patches)
    body = {
        "type": "searchableCylinder",
        "point1": [0.5, 0.2, -1],
        "point2": [0.5, 0.2, 1],
        "radius": 0.05,
    }
    cutting = {
        "maxLocalCells": 10**7,
        "maxGlobalCells": 10**7,
        "minRefinementCells": 0,
        "nCellsBetweenLevels": 3,
        "features": [],
        "refinementSurfaces": {"cylinder": {"level": [2, 2]}},
        "refinementRegions": {},
        "resolveFeatureAngle": 30,
        "locationInMesh": [1.001, 0.201, 0.201],
        "allowFreeStandingZoneFaces": "false",
    }
    setup.files["system/snappyHexMeshDict"] = {
        "castellatedMesh": "true",
        "snap": "true",
        "addLayers": "false",
        "geometry": {"cylinder": body},
        "castellatedMeshControls": cutting,
        "snapControls": {"nSmoothPatch": 3, "tolerance": 2, "nSolveIter": 30, "nRelaxIter": 5},
        "addLayersControls": {},
        "meshQualityControls": {
            "#includeEtc": '"caseDicts/meshQualityDict"',
            "nSmoothScale": 4,
            "errorReduction": 0.75,
        },
        "mergeTolerance": 1e-6,
    }
    setup.meshers = ("blockMesh", "snappyHexMesh -overwrite")
    return setup


def membrane(m: int) -> Setup:
    """The membrane channel. Expressions give the permeate, and hold the salt back."""
    patches = {
        "inlet": ("patch", "left"),
        "outlet": ("patch", "right"),
        "membrane": ("wall", "front"),
    }
    patches |= {"middle": ("symmetryPlane", "back"), "ends": ("empty", "bottom", "top")}
    mesh = box([15e-3, 0.37e-3, 1], [2 * m, m, 1], [100, 100, 1], patches)
    same = {"middle": {"type": "symmetryPlane"}, "ends": {"type": "empty"}}
    permeate = "1.189e-11*(4053000 + 1027.2*p - 4955*salt)"
    inflow = formula("vector(1.5*0.129*pos().y()*(0.74e-3 - pos().y())/1.369e-7, 0, 0)")
    held_back = fixed(600) | {"type": "exprMixed", "fractionExpr": '"0"', "valueExpr": '"0"'}
    held_back["gradientExpr"] = f'"{permeate}*salt/1.611e-9"'
    fields = {
        "U": (
            [0.129, 0, 0],
            same
            | {"inlet": inflow, "outlet": _FREE, "membrane": formula(f"vector(0, -{permeate}, 0)")},
        ),
        "p": (0, same | {'".*"': _FREE, "outlet": fixed(0)}),
        "salt": (600, same | {"inlet": fixed(600), "outlet": _FREE, "membrane": held_back}),
    }
    carried = {"type": "scalarTransport", "libs": ["solverFunctionObjects"], "field": "salt"}
    return Setup(
        "simpleFoam",
        mesh,
        fields,
        {"nu": 8.9e-4 / 1027.2},
        _on_patch("membrane", "sum", "phi"),
        1.0,
        {"U": 0.93},
        3e-5,
        functions={"salt": carried | {"D": 1.611e-9, "writeControl": "none"}},
    )


def _on_patch(name: str, operation: str, of: str) -> dict[str, Any]:
    found = {"type": "surfaceFieldValue", "libs": ["fieldFunctionObjects"], "writeFields": "false"}
    return found | {"regionType": "patch", "name": name, "operation": operation, "fields": [of]}


SETUPS = {
    "cube": lambda m: convection(m, 1e5, 3),
    "cavity": lambda m: convection(m, 1e8, 2),
    "cylinder": cylinder,
    "tetrahedra": snapped_cylinder,
    "membrane": membrane,
}


def write(setup: Setup, folder: Path, ranks: int) -> None:
    """Write a case's dictionaries, for a run that stores no fields."""
    pressure = "p_rgh" if "p_rgh" in setup.fields else "p"
    control = {
        "startFrom": "startTime",
        "startTime": 0,
        "stopAt": "endTime",
        "endTime": 10**5,
        "deltaT": 1,
    }
    control |= {"writeControl": "timeStep", "writeInterval": 10**6, "writePrecision": 10}
    control["functions"] = setup.functions | {"figure": setup.figure | {"log": "false"}}
    stress = {"div((nuEff*dev2(T(grad(U)))))": "Gauss linear"}
    schemes = {
        "ddtSchemes": {"default": "steadyState"},
        "gradSchemes": {"default": "Gauss linear"},
        "divSchemes": {"default": "bounded Gauss linear"} | stress,
        "laplacianSchemes": {"default": "Gauss linear corrected"},
        "interpolationSchemes": {"default": "linear"},
        "snGradSchemes": {"default": "corrected"},
    }
    schemes["divSchemes"]["div(phi,salt)"] = "bounded Gauss linearUpwind grad(salt)"
    loosely = {"tolerance": 1e-12, "relTol": 0.1}
    fields = {name: x for name, x in setup.relaxation.items() if name == pressure}
    solution = {
        "solvers": {
            '".*"': {"solver": "PBiCGStab", "preconditioner": "DILU"} | loosely,
            pressure: {"solver": "GAMG", "smoother": "DICGaussSeidel"} | loosely,
        },
        "SIMPLE": {
            "consistent": "yes",
            "pRefCell": 0,
            "pRefValue": 0,
            "residualControl": {'"(U|T)"': setup.residual},
        },
        "relaxationFactors": {"fields": fields, "equations": setup.relaxation},
        # conda-forge's build transposes a temporary tensor field wrongly, which makes a duct's
        # friction depend on its direction. A cached gradient is no temporary.
        "cache": {"grad(U)": ()},
    }
    files = setup.files | {
        "system/controlDict": control,
        "system/fvSchemes": schemes,
        "system/fvSolution": solution,
        "system/blockMeshDict": setup.mesh,
        "system/decomposeParDict": {
            "numberOfSubdomains": ranks,
            "method": "simple",
            "coeffs": {"n": [ranks, 1, 1]},
        },
        "constant/transportProperties": {"transportModel": "Newtonian"} | setup.properties,
        "constant/turbulenceProperties": {"simulationType": "laminar"},
    }
    for name, (value, conditions) in setup.fields.items():
        given = {"dimensions": _DIMENSIONS[name], "internalField": ("uniform", value)}
        files[f"0/{name}"] = given | {"boundaryField": conditions}
    for name, entries in files.items():
        kind = {"0/U": "volVectorField", "constant/g": "uniformDimensionedVectorField"}.get(
            name, "volScalarField" if name.startswith("0/") else "dictionary"
        )
        header = {"version": 2.0, "format": "ascii", "class": kind, "object": Path(name).name}
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text({"FoamFile": header} | entries)[1:-1])


def figure(setup: Setup, folder: Path) -> float:
    """Return the figure of a case that has been run, from its last iteration."""
    (path,) = (x for x in folder.glob("postProcessing/figure/0/*.dat") if x.stem != "moment")
    return setup.factor * float(path.read_text().splitlines()[-1].replace("(", " ").split()[1])
