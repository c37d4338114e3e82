"""The definition of a scheme, and the discretisation that it yields for one case on one mesh."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, Protocol, TypedDict, Unpack, cast

import ufl
from dolfinx import fem

from ..cases.arrays import Array
from ..cases.formulas.datum import Datum
from ..cases.quantities import Name
from ..cases.tables.schema import Tables
from ..meshes.domain import Domain, Place
from ..meshes.parts import Surface
from ..solvers.constraints import Constraint
from ..solvers.problem import Evolving
from ..solvers.splits import Split
from ..solvers.two_level_spaces import TwoLevelSpaces
from .data.quadrature import Sampling
from .estimators.residuals import Residuals
from .evaluation import FieldKey
from .expressions import Expr
from .functionals import Densities
from .setting import Setting
from .spaces.blocks import Block
from .spaces.deposits import DepositField
from .spaces.hybrid import Hybrid
from .spaces.reactions import Reactions

type Pin = tuple[float, Constraint]
"""A stiffness, and a constraint that fixes the pressure's free constant in a closed domain."""
type Flux = list[tuple[Expr, ufl.Measure]]
"""The normal components of a flux, each with the measure of the facets on which it holds."""
type Norms = dict[str, list[FieldKey]]
"""The fields in the norm of each error, by the error's name in the paper's tables."""


@dataclass
class Equations:
    """A discrete problem: the blocks' fields must meet the constraints and zero the terms' sum."""

    blocks: list[Block] = field(default_factory=list)
    terms: list[ufl.Form] = field(default_factory=list)
    """The terms of the weak residual. Each is linear in the test functions of one block."""
    constraints: list[Constraint] = field(default_factory=list)
    pins: list[Pin] = field(default_factory=list)
    """The ways to fix the pressure level, of which a closed domain takes the stiffest.

    The papers use Lagrange multipliers for mean values instead; results are shifted to match.
    """
    anchors: list[Constraint] = field(default_factory=list)
    """Constraints that replace the pins, and fix the pressure level in each closed component."""
    evolving: list[Evolving] = field(default_factory=list)
    """The fields that have a derivative in time."""
    switches: list[Callable[[], None]] = field(default_factory=list)
    """Callbacks that set coefficients which jump with the unknowns, and so have no derivative."""
    starts: list[Callable[[], None]] = field(default_factory=list)
    """Callbacks that give an unknown its initial value, from the `evolving` fields and the flow."""
    after_first_solve: list[Callable[[], None]] = field(default_factory=list)
    """Callbacks for a run in time, once its state at t = 0 has been solved for."""
    needs_direct_solver: bool = False
    cellwise: bool = False
    """Whether each block has one field, so that `solvers.cellwise` can assemble them."""


class FacetFluxes(NamedTuple):
    """The outward flux densities through a facet, of heat or a solute less its reference level."""

    diffused: Expr
    """The diffusive numerical flux, with its penalty and upwind terms."""
    carried: Expr
    """The advective flux."""
    value: Expr
    """The field's trace on the facet."""
    weighted: Expr
    """The trace times u·n."""
    arriving: Expr
    """What `weighted` lacks at an outflow whose Dirichlet value differs from the upwind value."""


class VolumeTerms(NamedTuple):
    """The terms per unit volume in the balance of heat or of a solute."""

    content: Expr
    """The amount that is stored."""
    production: Expr
    """What sources and reactions add, less what they take."""
    brought: Expr
    """The enthalpy that a source of water brings, since it enters at the local temperature."""
    storing: Expr
    """The rate of change of the content."""
    with_water: Expr
    """The part of that which is the solute in the water that the pores store."""


class DepositTerms(NamedTuple):
    """The terms per unit volume or area in the balance of a deposit."""

    content: Expr
    production: Expr
    storing: Expr


@dataclass(frozen=True)
class Budget:
    """The densities in the balance of one transported scalar, for each medium."""

    on_facets: dict[Place, FacetFluxes]
    in_volumes: dict[Place, VolumeTerms]


@dataclass(frozen=True)
class Stresses:
    """The stresses that give the forces on the boundary and on the interface.

    All lack the gauge, which is the pressure's level and its hydrostatic part.
    """

    stress: Expr | None
    """The fluid's Cauchy stress σ."""
    traction: Expr | None
    """The fluid's traction σn, in the directions in which the boundary prescribes it."""
    pore_pressure: Expr | None
    """The pressure that is prescribed on the boundary of the porous medium."""
    reactions: Callable[[Densities], Reactions] | None = None
    """A function that returns the `Reactions`, which correct a rough σn by the weak residual."""


class Formulas(Protocol):
    """A function that writes the user's own formulas of the fields in UFL."""

    def __call__(self, datum: Datum, where: Place, surface: Surface | None, shift: Expr) -> Expr:
        """Return a formula in a medium's cells or on a surface of it, with `shift` added to p."""


@dataclass
class Outputs:
    """The fields, norms, fluxes and error estimators that are read off the solution."""

    fields: dict[FieldKey, Expr] = field(default_factory=dict)
    norms: Norms = field(default_factory=dict)
    residuals: list[Callable[[Residuals], None]] = field(default_factory=list)
    """Callbacks, each of which adds some terms of the error estimator."""
    afterwards: list[Callable[[], None]] = field(default_factory=list)
    """The steps of post-processing, which fill functions that the other outputs use."""
    chain_rules: list[Callable[[dict[fem.Function, Array]], None]] = field(default_factory=list)
    """The adjoints of those steps that a figure's pressure goes through, in the same order."""
    outflow: Flux = field(default_factory=list)
    """The normal velocity that the scheme conserves."""
    interface_flow: Flux = field(default_factory=list)
    heat_flow: Flux = field(default_factory=list)
    """The conductive heat flux through the boundary, from a scheme that has no budget of heat."""
    budgets: dict[str, Budget] = field(default_factory=dict)
    """The budget of each transported scalar, by its key."""
    carried: list[Hybrid] = field(default_factory=list)
    deposits: dict[DepositField, list[tuple[DepositTerms, ufl.Measure]]] = field(
        default_factory=dict
    )
    """Each deposit, with the densities of its balance."""
    water_stored: Expr | None = None
    """The water that a unit of the porous medium's volume takes into storage, in a unit of time."""
    water_source: Expr | None = None
    """The solution-dependent source of water in the porous medium, beyond the given one."""
    stresses: Stresses | None = None
    """The stresses for the forces. If None, they are made from the fields and the data."""
    formulas: Formulas | None = None

    @property
    def unknowns(self) -> list[Hybrid | DepositField]:
        """The unknowns of the heat, the solutes and the deposits."""
        return [*self.carried, *self.deposits]


@dataclass
class Hints:
    """What the iterative solver needs to build its preconditioner."""

    splits: list[Callable[[], list[Split]]] = field(default_factory=list)
    """Functions that make the splits of the block preconditioner, in the order of its sweep."""
    two_level: list[Callable[[], TwoLevelSpaces]] = field(default_factory=list)
    """Functions that make the spaces of the two-level preconditioner, which replaces the splits."""


class Discretisation:
    """The equations, outputs and solver hints of a scheme, for one case on one mesh.

    `shares` are any number of `Equations`, `Outputs` and `Hints`, which are merged. A short scheme
    may give the entries of `Equations` and `Outputs` as keywords instead, such as `blocks`,
    `terms`, `constraints`, `pins`, `fields`, `norms`, `residuals` and `outflow`.

    Discretisations add with `+`, so that those of the fluid, the porous medium and the interface
    can be made apart.
    """

    def __init__(self, *shares: Equations | Outputs | Hints, **entries: Any) -> None:
        self.equations, self.outputs, self.hints = Equations(), Outputs(), Hints()
        self.passive_scalars: list[tuple[Equations, Hints]] = []
        """The systems of the passive scalars, which are solved after the flow."""
        of_equations = {name: entries.pop(name) for name in vars(self.equations) if name in entries}
        for share in (*shares, Equations(**of_equations), Outputs(**entries)):
            self._add(share)

    def __add__(self, other: "Discretisation") -> "Discretisation":
        mine = (self.equations, self.outputs, self.hints)
        both = Discretisation(*mine, other.equations, other.outputs, other.hints)
        both.passive_scalars = self.passive_scalars + other.passive_scalars
        return both

    @property
    def systems(self) -> list[Equations]:
        """The flow's equations, and then those of the passive scalars."""
        return [self.equations, *(equations for equations, _ in self.passive_scalars)]

    def as_passive(self) -> "Discretisation":
        """Return this discretisation as that of passive scalars, to be solved after the flow."""
        passive = Discretisation(self.outputs)
        passive.passive_scalars = [(self.equations, self.hints)]
        return passive

    def _add(self, share: Equations | Outputs | Hints) -> None:
        match share:
            case Equations():
                self.equations.blocks += share.blocks
                self.equations.terms += share.terms
                self.equations.constraints += share.constraints
                self.equations.pins += share.pins
                self.equations.evolving += share.evolving
                self.equations.anchors += share.anchors
                self.equations.switches += share.switches
                self.equations.starts += share.starts
                self.equations.after_first_solve += share.after_first_solve
                self.equations.needs_direct_solver |= share.needs_direct_solver
                self.equations.cellwise |= share.cellwise
            case Outputs():
                self.outputs.fields |= share.fields
                self.outputs.norms |= share.norms
                self.outputs.residuals += share.residuals
                self.outputs.afterwards += share.afterwards
                self.outputs.chain_rules += share.chain_rules
                self.outputs.outflow += share.outflow
                self.outputs.interface_flow += share.interface_flow
                self.outputs.heat_flow += share.heat_flow
                self.outputs.carried += share.carried
                self.outputs.deposits |= share.deposits
                self.outputs.budgets |= share.budgets
                self.outputs.stresses = share.stresses or self.outputs.stresses
                self.outputs.formulas = share.formulas or self.outputs.formulas
                if share.water_source is not None:
                    self.outputs.water_source = share.water_source
                if share.water_stored is not None:
                    self.outputs.water_stored = share.water_stored
            case Hints():
                self.hints.splits += share.splits
                self.hints.two_level += share.two_level


class SolvedFields(TypedDict, total=False):
    """The quantities that a scheme may give. `evaluation.complete_fluid` derives the others."""

    velocity: Expr
    raw_velocity: Expr
    velocity_gradient: Expr
    velocity_divergence: Expr
    strain: Expr
    spin: Expr
    pressure: Expr
    pressure_gradient: Expr
    pseudostress: Expr
    pseudostress_divergence: Expr
    temperature: Expr
    temperature_gradient: Expr
    heat_flux: Expr


def fields_on(part: Place, **fields: Unpack[SolvedFields]) -> dict[FieldKey, Expr]:
    """Return a scheme's fields on one part of the domain, as entries for `Outputs.fields`.

    `part` is a `Place` or its name, such as "fluid". Each keyword is a quantity of `SolvedFields`,
    with its UFL expression. The result maps (part, quantity) to that expression.
    """
    return {(part, name): cast(Expr, value) for name, value in fields.items()}


def norm(part: Place, *names: Name) -> list[FieldKey]:
    """Return the keys (part, quantity) of the fields in one error norm, for `Outputs.norms`.

    `part` is a `Place` or its name, and `names` are quantities on it. For example, the H¹ norm of
    the fluid's velocity is `norm("fluid", "velocity", "velocity_gradient")`.
    """
    return [(part, name) for name in names]


class Physics(StrEnum):
    """The features that a case may ask of a scheme, each in the words of the error messages."""

    POROUS = "porous regions"
    FOAMS = "model = 'brinkman'"
    THIN_LAYERS = "thin layers"
    NO_FLUID = "no free fluid"
    INERTIA = "inertia"
    TRUE_INTERFACE_STRESS = "interface.inertia = false"
    SHEAR_DEPENDENCE = "a shear-dependent viscosity"
    SYMMETRIC_STRESS = "the symmetric stress"
    GRADIENT_STRESS = "the gradient stress"
    LAWS = "laws that depend on the solution"
    QUANTITIES = "[quantities]"
    FURTHER_TERMS = "terms beyond the papers'"
    PERIODIC = "periodic sides"
    HEAT = "heat"
    TIME = "time"
    SOLUTES = "solutes"
    DEPOSITS = "deposits"
    SOLIDS = "solid regions"
    CURVED_CELLS = "curved cells"
    AXIS = "mesh.axis"
    LEVEL_SET = "a level set"
    FIXED_POINT = "the fixed-point method"
    ELEMENTS = "a choice of elements"


@dataclass(frozen=True)
class Scheme:
    """A finite element method, with the features that it supports. `SCHEMES` lists them by name.

    Only `discretise` and `physics` are required.
    """

    discretise: Callable[[Setting], Discretisation]
    """The function that returns the `Discretisation` for a `Setting`: one case on one mesh."""
    physics: frozenset[Physics]
    """The features that it supports. A case that needs any other is refused."""
    kappas: int = 0
    """The number of augmentation parameters κ that it reads."""
    iterative: bool = False
    """Whether it gives `Hints`, and so can use the iterative solver."""
    field_degree: Callable[[Tables, Domain], int] = lambda case, domain: case.degree + 1
    """A function that returns the highest polynomial degree among its fields."""
    sampling: Callable[[Tables, Domain], Sampling] | None = None
    """A function that chooses the quadrature for its data. If None, `plain_sampling` does."""
    settle: Callable[[Tables], dict[str, Any]] = lambda case: {}
    """A function that checks the case's keys, and returns values for those the scheme decides."""


def plain_sampling(case: Tables, field_degree: int) -> Sampling:
    """Return the default choice of quadrature.

    It is exact for a product of two fields, and an order better than the scheme for the data.
    """
    return Sampling(max(2 * case.degree + 3, 2 * field_degree))
