"""Quasi-Newtonian flow in velocity and pressure, strongly coupled to mixed Darcy flow.

Domínguez, Gatica, Márquez and Meddahi, "A primal-mixed formulation for the strong coupling of
quasi-Newtonian fluids with porous media": equations 2.12 and 3.9.
"""

from functools import partial

from ufl import div, dot, grad, inner

from ..data.solvability import is_closed
from ..estimators import darcy_residuals, fluid_residuals
from ..physics.darcy import darcy
from ..physics.interface import drag
from ..scheme import Discretisation, Scheme, fields_on, norm
from ..setting import Setting
from ..spaces import pairs, splits, tensors
from ..spaces.elements import lagrange
from ..spaces.strong_coupling import project_normal_velocity
from ..spaces.walls import wall_nodes


def discretise(s: Setting) -> Discretisation:
    domain, n, block = s.domain, s.n, pairs.stokes_block(s)
    pieces = [block[name] for name in block.fields if name != "p"]
    (u, v), (p, q) = map(sum, zip(*pieces, strict=True)), block["p"]
    trace = lagrange(domain.boundary, s.degree + 1, split=pairs.pair_of(s.case)[0].split)
    walls = wall_nodes(s, trace, conserve=True)

    rate = tensors.strain(u) if s.case.fluid.stress == "symmetric" else grad(u)
    flux = s.case.fluid.doubling * s.viscosity(rate) * rate
    force, traction = (
        s.coefficient("force", domain.fluid),
        s.coefficient("traction", domain.boundary),
    )
    if s.case.fluid.inertia:
        flux -= s.momentum_flux(u)
        traction -= s.momentum_flux(u) * n
    # Testing with pressures of mean zero would spread a leak of the boundary values in this way.
    leak = s.number(walls.leak * is_closed(s.data) / float(domain.fluid.integral()))
    fluid = Discretisation(
        blocks=[block],
        terms=[
            (inner(flux, grad(v)) - p * div(v) - (div(u) - leak) * q - dot(force, v)) * s.dx,
            -dot(traction, v) * s.ds_traction,
        ],
        constraints=[walls.constrain(block, "u"), *pairs.confine_facet_bubbles(s, block)],
        pins=[(1.0, block.pin("p"))],
        fields=fields_on("fluid", velocity=u, velocity_gradient=grad(u), pressure=p),
        norms={
            "uS": norm("fluid", "velocity", "velocity_gradient"),
            "pS": norm("fluid", "pressure"),
        },
        residuals=[fluid_residuals.primal],
        outflow=[(dot(u, n), s.ds_velocity), (dot(u, n), s.ds_traction)],
    )
    if domain.interface is None:
        return fluid + Discretisation(splits=[partial(splits.primal, s, block, None)])

    porous, flow = darcy(s, pairs.darcy_element(s))
    pressure = fluid.norms["pS"] + flow.norms["pD"]
    coupling = Discretisation(
        terms=[dot(drag(s, u), v) * s.ds_interface],
        constraints=[project_normal_velocity(s, block, v, porous)],
        norms={"p": pressure, "total": fluid.norms["uS"] + flow.norms["uD"] + pressure},
        splits=[partial(splits.primal, s, block, porous)],
        residuals=[darcy_residuals.strong_coupling],
    )
    return fluid + flow + coupling


SCHEME = Scheme(
    discretise,
    physics=frozenset(
        {"porous regions", "inertia", "a shear-dependent viscosity", "a choice of elements"}
        | {"the symmetric stress", "the gradient stress"}
    ),
    field_degree=pairs.field_degree,
    split=lambda case: pairs.pair_of(case)[0].split,
    iterative=True,
    settle=pairs.settle,
)
