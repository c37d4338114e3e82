"""Bad input, each with words that its message must hold. Run under mpirun, it tries them all."""

import contextlib
import io
import json
from pathlib import Path

import numpy as np
from mpi4py import MPI

from carrying import LAYERS
from mesh_files import GEO, NUMBERS, arrays, plug_flow, save, write_msh2
from mixedflow.drivers.cli import main

ISLAND = "Rectangle(3) = {5, 0, 0, 1, 1}; Physical Surface(1) += {3};"
BED, DISC = "channel-over-bed", "unfitted-2"

# name: the case, its overrides, and the words
MISTAKES = {
    "key": (BED, ["fluid.viscosty=1"], "unknown key 'viscosty'. Did you mean 'viscosity'"),
    "group": (
        BED,
        ["boundary.inlett.pressure=1"],
        "no boundary group 'inlett'. Did you mean 'inlet'",
    ),
    "region": (BED, ["porous.porus.permeability=1"], "no region 'porus'. Did you mean 'porous'"),
    "scheme": (BED, ["scheme=augmentd"], "Did you mean 'augmented'"),
    "physics": ("filter", ["scheme=fully-mixed"], "Use 'conservative'"),
    "degree": (BED, ["scheme=conservative", "degree=4"], "degrees 0 to 3"),
    "no fluid table": ("dry.toml", [], "is in no porous region. Add a [fluid] table"),
    "line": (BED, ["lines.a={from=[0,0], to=[1,0]}"], "lines.a.to: the point (1, 0) lies outside"),
    "line's name": (BED, ["lines={'../a'={from=[0,0], to=[0,0]}}"], "this names a file"),
    "inflow": ("step", ["boundary={inlet={inflow=1}}"], "no way out"),
    "periodic shapes": ("step", ["boundary={outlet={periodic='inlet'}}"], "different shapes"),
    "periodic meshes": ("uneven.toml", [], "does not match that of 'in' at (3, "),
    "periodic scheme": (
        BED,
        ["scheme=augmented", "boundary={outlet={periodic='inlet'}}"],
        "Use 'conservative'",
    ),
    "forchheimer": (BED, ["porous.porous.forchheimer=-1"], "must not be negative"),
    "case": ("filtre", [], "Did you mean 'filter'"),
    "indefinite": (
        BED,
        ["porous.porous.permeability=[[1,2],[2,1]]"],
        "not symmetric positive definite",
    ),
    "no way out": ("step", ["boundary.inlet={velocity=[1,0]}", "boundary.outlet={}"], "no way out"),
    "not finite": (BED, ["fluid.force=['sqrt(x - 0.001)', 0]"], "fluid.force: the value at"),
    "probe": (BED, ["probes.a=[1, 1]"], "probes.a: the point (1, 1) lies outside"),
    "conflict": (BED, ["boundary.inlet.velocity=[1,0]"], "conflict"),
    "code": (BED, ["fluid.viscosity=__import__('os').getcwd()"], "not plain arithmetic"),
    "long formula": (BED, ["fluid.viscosity=1" + "+x" * 6000], "longer than 10000"),
    "deep formula": (BED, ["fluid.viscosity=" + "-" * 400 + "x"], "nests deeper"),
    "large file": ("large.toml", [], "larger than 1 MB"),
    "no temperature": ("heated-cavity", ["boundary={}"], "nothing sets the temperature"),
    "porosity": ("river-bed", ["porous.bed.porosity=35"], "at most 1, not 35"),
    "solute": ("river-bed", ["boundary.bottom.concentration.nitrat=1"], "Did you mean 'nitrate'"),
    "loose solute": (BED, ["solute.salt.diffusivity=1e-9"], "nothing sets the concentration.salt"),
    "on a solid": ("layers.toml", ["boundary.contact.temperature=1"], "lies on a solid"),
    "no time": (BED, ["boundary.inlet.pressure=sin(t)"], "add a [time] table"),
    "steps": (BED, ["time={end=1, step=1e-9}"], "needs over 10,000,000 steps"),
    "table of times": (
        BED,
        ["time.end=1", "boundary.inlet.pressure={file='text.msh'}"],
        "no row of",
    ),
    "empty domain": (DISC, ["mesh.level_set=x^2 + 1"], "the domain is empty"),
    "leaves the box": (DISC, ["mesh.level_set=x^2 + y^2 - 1.2"], "leaves the box at"),
    "net flow": (DISC, ["boundary.all.velocity=['x', 0]"], "flows out"),
    "indices": ("heated-cube", ["mesh.refine=9"], "32-bit indices"),
    "memory": ("heated-cavity", ["mesh.refine=9"], "GB of memory"),
    "petsc": ("step", ["solver.petsc.pc_type=nonsense"], "PETSc refuses"),
    "package": ("step", ["solver.petsc.pc_factor_mat_solver_type=umfpack"], "type umfpack"),
    "unjoined": ("unjoined.toml", [], "cells touch at (1, "),
    "two regions": ("twice.toml", [], "lies in both"),
    "no region": ("stray.toml", [], "lies in no physical group"),
    "degenerate": ("flat.toml", [], "is degenerate"),
    "cut off": ("island.toml", [], "cut off from the rest"),
    "system command": ("command.toml", [], "system command"),
    "not a mesh": ("step", ["mesh.file=text.msh"], "not a gmsh mesh"),
    "cut short": ("step", ["mesh.file=short.msh"], "mesh"),
    "cell count": ("good.toml", ["porous.sand.permeability={cells=[1,2]}"], "there are 2 values"),
    "cell data": ("good.toml", ["porous.sand.permeability={mesh_data='K'}"], "no cell data 'K'"),
    "unknown field": ("river-bed", ["solute.nitrate.source=-nitrat"], "Did you mean 'nitrate'"),
    "figure in a law": (BED, ["boundary.outlet.pressure=flow.outlet"], "cannot read figures"),
    "if": (BED, ["fluid.viscosity=1 if x > 0 else 2"], "write where("),
    "transfer coefficient": ("layers.toml", ["boundary.top.h=10"], "Write heat_flux ="),
    "field for a figure": ("layers.toml", ["quantities.a.formula=2*T"], "For a field, give"),
    "no heat": (BED, ["porous.porous.permeability=1e-9*T"], "[heat]"),
    "p in a solid": ("layers.toml", ["solid.solid.conductivity=1 + p"], "a solid has no pressure"),
    "p in all regions": ("layers.toml", ["heat.source=p"], "give that its own value"),
    "p on a solid": ("layers.toml", ["boundary.bottom={heat_flux='p'}"], "borders such cells"),
    "shear in the pores": (BED, ["porous.porous.source=shear_rate"], "pores have no shear rate"),
    "flow in a volume": (BED, ["fluid.viscosity=1 + flow"], "only its table may use it"),
    "p without a level": ("heated-cavity", ["fluid.viscosity=1 + p^2"], "nothing sets the level"),
    "law at the start": ("layers.toml", ["heat.initial=2*T"], "it cannot depend on T"),
    "law of a paper": (BED, ["scheme=augmented", "boundary.outlet.pressure=flow"], "Use 'conser"),
    "iterative pump": (
        BED,
        ["boundary.inlet={inflow='1e-6*(1 - p)'}", "solver.linear=iterative"],
        "needs the direct solver",
    ),
    "deposit's group": (BED, ["deposit.s={on='porus', rate='1-s'}"], "Did you mean 'porous'"),
    "endless deposit": (BED, ["deposit.s={on='porous', rate='x-s/(1e3+1e6*s)'}"], "no steady st"),
    "first pressure": (BED, ["time.end=1", "porous.porous.storage=1e-9"], "pressure at t = 0"),
    "foam's source": ("heat-sink-fast", ["porous.foam.source=1"], "use model = 'darcy'"),
    "foam in a paper": (
        "filter",
        ["porous.filter.model=brinkman", "scheme=augmented"],
        "Use 'conservative'",
    ),
    "no layer": ("dialyser", ["thin_layer.membran.permeance=1"], "Did you mean 'membrane'"),
    "layer of cells": ("dialyser", ["thin_layer.upper.permeance=1"], "has cells, and no facets"),
    "inner outside": ("dialyser", ["thin_layer.membrane.outside.pressure=0"], "has no outside"),
    "layer and pressure": ("dialyser", ["boundary.membrane.pressure=0"], "contradicts thin_layer"),
    "layer and value": ("dialyser", ["boundary.membrane.concentration.urea=0"], "decides the conc"),
    "sieving": ("dialyser", ["thin_layer.membrane.sieving.urea=80"], "not per cent"),
    "sieving formula": ("dialyser", ["thin_layer.membrane.sieving.urea=2+x"], "not per cent"),
    "sieving law": (
        "dialyser",
        ["mesh.size=1", "thin_layer.membrane.sieving.urea=2+0.001*urea"],
        "must be from 0 to 1, but is 2.0",
    ),
    "permeance": ("dialyser", ["thin_layer.membrane.permeance=-1"], "must not be negative"),
    "permeable solid": (
        "heat-sink-fast",
        ["mesh.size=4", "thin_layer.bond.permeance=1"],
        "lets no flow through",
    ),
    "retardation": ("river-bed", ["solute.nitrate.retardation=3"], "as in sorbed = "),
    "negative law": ("layers.toml", ["solid.solid.conductivity=-T"], "must be positive"),
    "quantity's group": (BED, ["quantities.a={mean='p', on='inlett'}"], "Did you mean 'inlet'"),
    "quantity's field": (
        "layers.toml",
        ["quantities.a={max='p', on='solid'}"],
        "another part",
    ),
    "quantity's figure": (BED, ["quantities.a.formula=flow.inlett"], "Did you mean 'flow.inlet'"),
    "quantity's kind": (BED, ["quantities.a={mean='p', max='p'}"], "one of"),
    "quantities in a circle": (
        BED,
        ["quantities={a={formula='quantities.b'}, b={formula='2*quantities.a'}}"],
        "break the circle",
    ),
}


def write_files():
    def case(name, file, **names):
        Path(f"{name}.toml").write_text(
            plug_flow(Path(file).rename(name + Path(file).suffix), **names).to_toml()
        )

    Path("layers.toml").write_text(LAYERS.to_toml())
    case("good", save())
    dry = plug_flow("good.msh").set({"fluid": None, "porous.sand.viscosity": 1})
    Path("dry.toml").write_text(dry.to_toml())
    uneven = plug_flow(Path(save("Transfinite Curve{6} = 4;")).rename("uneven.msh"))
    Path("uneven.toml").write_text(uneven.set({"boundary": {"out": {"periodic": "in"}}}).to_toml())
    case("unjoined", save(join=""))
    case("twice", save('Physical Surface("fluid") = {1, 2};'))
    case("stray", save("Rectangle(3) = {3, 0, 0, 1, 1}; Coherence; Mesh.SaveAll = 1;"))
    case("island", save(ISLAND))
    points, cells, *rest = arrays()
    points[cells[0, 0]] = points[cells[0, 1:]].mean(axis=0)
    case("flat", write_msh2(points, cells, *rest), **NUMBERS)
    Path("model.geo").write_text(GEO + 'SystemCall "touch ran";')
    case("command", "model.geo")
    Path("text.msh").write_text("hello")
    Path("short.msh").write_bytes(Path("good.msh").read_bytes()[:2000])
    Path("large.toml").write_bytes(np.full(2_000_000, ord("#"), np.uint8).tobytes())


def attempt(case, settings):
    with contextlib.redirect_stderr(io.StringIO()) as text, contextlib.redirect_stdout(None):
        status = main(["solve", case, "--quiet", *(f"--set={setting}" for setting in settings)])
    return {"statuses": MPI.COMM_WORLD.allgather(status), "message": text.getvalue()}


if __name__ == "__main__":
    outcomes = {name: attempt(case, settings) for name, (case, settings, _) in MISTAKES.items()}
    if MPI.COMM_WORLD.rank == 0:
        Path("outcomes.json").write_text(json.dumps(outcomes))
