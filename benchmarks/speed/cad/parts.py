"""Random parts with bores, fillets, bends, thin walls and inserts, as STEP files in millimetres.

Each family draws the fluid's volume with OpenCASCADE, and returns where water enters and leaves.
"""

import math
from dataclasses import dataclass, field
from pathlib import Path

import gmsh
import numpy as np
import tomli_w

occ = gmsh.model.occ

VISCOSITY, DENSITY = 1e-3, 1000.0
REYNOLDS = (1.0, 50.0)
"""The range of the Reynolds number in a part's narrowest passage."""


@dataclass(frozen=True)
class Ports:
    """Points on the inlet and the outlet, the narrowest passage, and a point in any insert."""

    inlet: tuple
    outlet: tuple
    throat: float
    insert: tuple | None = None
    porous: dict = field(default_factory=dict)


def fused(*solids):
    first, *others = ((3, each) for each in solids)
    return occ.fuse([first], others)[0][0][1]


def less(solid, *tools):
    return occ.cut([(3, solid)], [(3, each) for each in tools])[0][0][1]


def tube(start, end, radius):
    return occ.addCylinder(*start, *np.subtract(end, start), radius)


def filleted(solid, radius, chosen):
    """Round off the edges whose bounding boxes, (2, 3), are `chosen`."""
    boxes = {tag: np.reshape(occ.getBoundingBox(1, tag), (2, 3)) for _, tag in occ.getEntities(1)}
    return occ.fillet([solid], [tag for tag, box in boxes.items() if chosen(box)], [radius])[0][1]


def reducer(rng):
    """A bore that steps down, with the step's edge rounded."""
    wide, length = rng.uniform(2, 6), rng.uniform(8, 16)
    narrow, offset = wide * rng.uniform(0.45, 0.6), wide * rng.uniform(0, 0.1)
    end = (2 * length, offset, 0)
    solid = fused(tube((0, 0, 0), (length, 0, 0), wide), tube((length, offset, 0), end, narrow))

    def is_the_step(box):
        return np.allclose(box[:, 0], length, atol=1e-3) and np.ptp(box[:, 2]) < 1.5 * wide

    filleted(solid, narrow * rng.uniform(0.15, 0.4), is_the_step)
    return Ports((0, 0, 0), end, 2 * narrow)


def orifice_plate(rng):
    """A thin plate across a pipe, with one or two holes."""
    radius = rng.uniform(3, 8)
    length, thickness, count = 5 * radius, radius * rng.uniform(0.05, 0.2), rng.integers(1, 3)
    hole, at = radius * rng.uniform(0.4, 0.55) / count**0.7, 2 * radius
    ys = [radius * rng.uniform(0, 0.2)] if count == 1 else [-0.48 * radius, 0.48 * radius]
    holes = [tube((0, y, 0), (length, y, 0), hole) for y in ys]
    plate = less(tube((at, 0, 0), (at + thickness, 0, 0), 2 * radius), *holes)
    less(tube((0, 0, 0), (length, 0, 0), radius), plate)
    return Ports((0, 0, 0), (length, 0, 0), 2 * hole)


def elbow(rng):
    """A round pipe that bends by up to a half turn."""
    radius, angle = rng.uniform(1, 5), math.radians(rng.choice([45, 90, 90, 135, 180]))
    bend, leg = radius * rng.uniform(1.3, 3), radius * rng.uniform(3, 7)
    corner = bend * np.array([math.cos(angle), math.sin(angle), 0])
    end = corner + leg * np.array([-math.sin(angle), math.cos(angle), 0])
    ring = occ.addTorus(0, 0, 0, bend, radius, angle=angle)
    fused(tube((bend, -leg, 0), (bend, 0, 0), radius), ring, tube(corner, end, radius))
    return Ports((bend, -leg, 0), tuple(end), 2 * radius)


def milled_bend(rng):
    """A flat channel that turns twice, with the corners that a cutter leaves."""
    width = rng.uniform(1, 4)
    depth, leg, rise = width * rng.uniform(0.3, 1), 4 * width, width * rng.uniform(2, 4)
    solid = fused(
        occ.addBox(0, 0, 0, leg, width, depth),
        occ.addBox(leg - width, 0, 0, width, rise + width, depth),
        occ.addBox(leg - width, rise, 0, leg + width, width, depth),
    )

    def is_a_corner(box):
        return np.ptp(box[:, 2]) > depth / 2 and width < box[0, 0] < 2 * leg - width

    filleted(solid, width * rng.uniform(0.1, 0.45), is_a_corner)
    return Ports((0, width / 2, depth / 2), (2 * leg, rise + width / 2, depth / 2), depth)


def cross_drilling(rng):
    """Two bores that meet in a block. One runs past the other, and ends in the drill's tip."""
    main = rng.uniform(2, 5)
    side, at, past = main * rng.uniform(0.5, 0.85), 4 * main, main * rng.uniform(1.2, 2.5)
    angle = math.radians(rng.uniform(60, 90))
    end = (at + 5 * main * math.cos(angle), 0, 5 * main * math.sin(angle))
    tip = occ.addCone(at + past + side, 0, 0, 0.6 * main, 0, 0, main, 0)
    fused(tube((0, 0, 0), (at + past + side, 0, 0), main), tip, tube((at, 0, 0), end, side))
    return Ports((0, 0, 0), end, 2 * side)


def baffles(rng):
    """A duct with thin walls that stand out from its two sides in turn."""
    height = rng.uniform(3, 10)
    width, count = height * rng.uniform(0.6, 1.2), rng.integers(1, 3)
    thickness, reach = height * rng.uniform(0.02, 0.1), height * rng.uniform(0.3, 0.55)
    length = height * (count + 2.5)
    walls = [
        occ.addBox(height * (1.2 + i), (height - reach) * (i % 2), 0, thickness, reach, width)
        for i in range(count)
    ]
    less(occ.addBox(0, 0, 0, length, height, width), *walls)
    return Ports((0, height / 2, width / 2), (length, height / 2, width / 2), height - reach)


def filter_housing(rng):
    """A pipe that widens in a cone to a porous disc, and narrows again."""
    pipe = rng.uniform(1.5, 4)
    wide, cone, disc = (
        pipe * rng.uniform(1.6, 2.6),
        pipe * rng.uniform(1.5, 3),
        pipe * rng.uniform(0.4, 1.5),
    )
    for sign, face in ((-1, 0.0), (1, disc)):
        neck, end = face + sign * cone, face + sign * (cone + 3 * pipe)
        fused(
            occ.addCone(face, 0, 0, sign * cone, 0, 0, wide, pipe),
            tube((neck, 0, 0), (end, 0, 0), pipe),
        )
    tube((0, 0, 0), (disc, 0, 0), wide)
    porous = {"permeability": (1e-3 * pipe) ** 2 * 10 ** rng.uniform(-4.5, -3)}
    return Ports((-cone - 3 * pipe, 0, 0), (end, 0, 0), 2 * pipe, (disc / 2, 0, 0), porous)


def chamber(rng):
    """A pocket with rounded corners between two pipes, with a pin or a porous post across it."""
    pipe = rng.uniform(1, 3)
    length, width, depth = (
        pipe * rng.uniform(5, 8),
        pipe * rng.uniform(4.5, 6),
        pipe * rng.uniform(2.6, 3.4),
    )
    pocket = occ.addBox(0, -width / 2, -depth / 2, length, width, depth)
    pocket = filleted(pocket, pipe * rng.uniform(0.3, 0.9), lambda box: np.ptp(box[:, 2]) > pipe)
    ends = (-3 * pipe, 0, 0), (length + 3 * pipe, 0, 0)
    solid = fused(pocket, tube(*ends, pipe))
    centre = length / 2, pipe * rng.uniform(-0.5, 0.5)
    post = [(*centre, -depth / 2), (*centre, depth / 2), pipe * rng.uniform(0.5, 1.1)]
    less(solid, tube(*post))
    if rng.random() < 0.5:
        return Ports(*ends, 2 * pipe)
    tube(*post)
    porous = {
        "permeability": (1e-3 * pipe) ** 2 * 10 ** rng.uniform(-2.5, -1.5),
        "model": "brinkman",
    }
    return Ports(*ends, 2 * pipe, (*centre, 0), porous | {"porosity": 0.9})


FAMILIES = (
    *(reducer, orifice_plate, elbow, milled_bend),
    *(cross_drilling, baffles, filter_housing, chamber),
)


def generate(seed, folder, copies=5):
    """Write so many parts of each family into a folder, and yield the path of each one's case."""
    for index in range(copies):
        for number, family in enumerate(FAMILIES):
            rng = np.random.default_rng([seed, number, index])
            path = Path(folder, f"{family.__name__}-{index + 1}.step")
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            try:
                gmsh.option.setNumber("General.Verbosity", 1)
                ports = family(rng)
                occ.synchronize()
                gmsh.write(str(path))
            finally:
                gmsh.finalize()
            reynolds = math.exp(rng.uniform(*np.log(REYNOLDS)))
            (case := path.with_suffix(".toml")).write_text(
                tomli_w.dumps(_case(path, ports, reynolds))
            )
            yield case


def _case(path, ports, reynolds):
    """Return a part's case as an engineer would write it: with no size, degree or solver."""
    select = {
        name: {"face_at": [*map(float, getattr(ports, name))]} for name in ("inlet", "outlet")
    }
    flow = reynolds * VISCOSITY / DENSITY * math.pi / 4 * 1e-3 * ports.throat
    case = {
        "mesh": {"file": path.name, "select": select},
        "fluid": {"viscosity": VISCOSITY, "density": DENSITY, "inertia": True},
        "boundary": {"inlet": {"inflow": flow}, "outlet": {"pressure": 0}},
    }
    if ports.insert:
        select["insert"] = {"body_at": [*map(float, ports.insert)]}
        case["porous"] = {"insert": ports.porous}
    if ports.insert and "model" not in ports.porous:
        case["interface"] = {"inertia": False}
    return case
