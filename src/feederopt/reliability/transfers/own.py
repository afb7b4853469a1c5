"""A researcher's own check of a transfer and own features, and the transfer as their code sees it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from feederopt.arrays import BoolArray, FloatArray
from feederopt.errors import InputError, listing
from feederopt.own_code import load_object, name_of
from feederopt.problem import Problem
from feederopt.reliability.system import PowerSystem
from feederopt.reliability.transfers.check import TransferCheck, Transfers
from feederopt.reliability.transfers.circuit import load_kvar
from feederopt.reliability.transfers.verdicts import DIVERGED, FITS, OVERLOAD, VERDICT_NAMES, Verdicts

OwnCode = str | Callable[..., Any]

_VERDICT_OF: dict[Any, int] = {name: verdict for verdict, name in enumerate(VERDICT_NAMES[: DIVERGED + 1])}
_TRACED_AT_ONCE = 1024


@dataclass(frozen=True)
class Transfer:
    """One load transfer, as your own check or features see it: all that one source would supply once it is made.

    That is a radial network, with the feeder that gives supply and the zones that it picks up.

    Attributes:
        problem: The problem, with the data of all sections, ties and loads.
        source: The bus that supplies it, or None for an outside supply behind the tie that has only one bus.
        sections: The ids of the sections that carry supply.
        ties: The ids of the ties that are closed.
        kw: The demand of each load that is supplied, by its id. It is the highest until the next repair ends.
        kvar: The same for reactive power.
        features: What a surrogate is shown by default, by name, each from -1 to 1.

    Example:
        >>> import feederopt as fo
        >>> def below_ten_mw(transfer: fo.Transfer) -> bool:
        ...     return sum(transfer.kw.values()) < 10_000
        >>> problem = fo.load_problem("oberrhein-storms").with_check(below_ten_mw)
        >>> fo.evaluate(problem, years=5).simulation.counts["states_refusing_overload"] > 0
        True
    """

    problem: Problem
    source: str | None
    sections: list[str]
    ties: list[str]
    kw: dict[str, float]
    kvar: dict[str, float]
    features: dict[str, float]


class _Caller:
    """Calls a researcher's code on each of a batch of transfers."""

    def __init__(self, system: PowerSystem, code: OwnCode, role: str) -> None:
        self._system, self.label, network = system, f"The {role} {name_of(code)}", system.problem.network
        found = load_object(code) if isinstance(code, str) else code
        self._function = self._call(found, system.problem) if isinstance(found, type) else found
        if not callable(self._function):
            raise InputError(f"{self.label} cannot be called: expected a function, or a class with __call__.")
        self._sections, self._ties, self._loads = (
            np.array(each.ids, dtype=object) for each in (network.sections, network.ties, network.loads)
        )
        self._power = np.array([network.loads.average_kw, load_kvar(system.problem)])

    def answers(self, transfers: Transfers, check: TransferCheck) -> Iterator[Any]:
        network, load_class = self._system.problem.network, self._system.demand.load_class
        for start in range(0, len(transfers), _TRACED_AT_ONCE):
            some = transfers[np.arange(start, min(start + _TRACED_AT_ONCE, len(transfers)))]
            rows = zip(*some.topologies(), some.levels, check.features(some).tolist(), strict=True)
            for buses, sections, ties, levels, features in rows:
                is_supplied = np.append(buses, False)[network.loads.section]
                loads = self._loads[is_supplied].tolist()
                kw, kvar = (self._power * levels[load_class])[:, is_supplied].tolist()
                transfer = Transfer(
                    problem=self._system.problem,
                    source=self._source(sections, ties),
                    sections=self._sections[sections].tolist(),
                    ties=self._ties[ties].tolist(),
                    kw=dict(zip(loads, kw, strict=True)),
                    kvar=dict(zip(loads, kvar, strict=True)),
                    features=dict(zip(check.feature_names, features, strict=True)),
                )
                yield self._call(self._function, transfer)

    def _source(self, sections: BoolArray, ties: BoolArray) -> str | None:
        network = self._system.problem.network
        buses = [network.sections.near_bus[head] for head in network.heads[sections[network.heads]]]
        buses += [end[tie] for tie in np.flatnonzero(ties) for end in (network.ties.bus_a, network.ties.bus_b)]
        return next((bus for bus in buses if bus in network.sources.buses), None)

    def _call(self, function: Callable[[Any], Any], argument: Any) -> Any:
        try:
            return function(argument)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{self.label} failed: {type(error).__name__}: {error}") from error


class OwnCheck(TransferCheck):
    is_costly = True

    def __init__(self, system: PowerSystem, code: OwnCode) -> None:
        super().__init__()
        self._caller, self.fingerprint = _Caller(system, code, "check"), name_of(code)

    def decide(self, transfers: Transfers) -> Verdicts:
        verdicts = np.array([self._verdict(answer) for answer in self._caller.answers(transfers, self)], np.int8)
        self.counts.update(power_flows=len(transfers), flows_not_converged=int(np.count_nonzero(verdicts == DIVERGED)))
        return verdicts

    def _verdict(self, answer: Any) -> int:
        if isinstance(answer, bool | np.bool_):
            return FITS if answer else OVERLOAD
        if isinstance(answer, str) and answer in _VERDICT_OF:
            return _VERDICT_OF[answer]
        expected = listing(["True", "False", *(f'"{name}"' for name in _VERDICT_OF)], "or")
        raise InputError(f"{self._caller.label} returned {answer!r}, expected {expected}.")


class OwnFeatures:
    def __init__(self, system: PowerSystem, code: OwnCode, check: TransferCheck) -> None:
        self._caller, self._check, self._count = _Caller(system, code, "function of features"), check, 0

    def __call__(self, transfers: Transfers) -> FloatArray:
        """[transfer, feature]"""
        rows = [self._checked(answer) for answer in self._caller.answers(transfers, self._check)]
        return np.reshape(rows, (len(transfers), self._count))

    def _checked(self, answer: Any) -> FloatArray:
        try:
            row = np.atleast_1d(np.asarray(answer, dtype=float))
        except (TypeError, ValueError):
            row = np.zeros(0)
        self._count = self._count or len(row)
        if not self._count or row.shape != (self._count,) or not np.isfinite(row).all():
            count = f"{self._count} " if self._count else ""
            raise InputError(f"{self._caller.label} returned {answer!r}, expected {count}finite numbers each time.")
        return row
