"""Deposits: what stays in place in a region or on a wall, and changes at a given rate."""

from dataclasses import dataclass

from .carried import FieldNames
from .formulas.datum import Datum
from .quantities import Quantity as Q
from .tables.schema import Deposit, Tables


@dataclass(frozen=True, eq=False)
class Deposited:
    """One deposit of a case."""

    names: FieldNames
    table: Deposit
    exact: Datum | None
    """Its field in the exact solution, if the case has one."""


def deposited_in(case: Tables) -> list[Deposited]:
    """Return a case's deposits."""
    exact = case.exact.deposit if case.exact else {}
    return [
        Deposited(
            FieldNames(name, f"deposit.{name}", Q.DEPOSIT.of(name), f"s_{name}"),
            table,
            exact.get(name),
        )
        for name, table in case.deposit.items()
    ]
