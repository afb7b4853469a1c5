"""Reads from OpenDSS what the sweep needs to know of a circuit. Like `engine`, it runs in a process of its own."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from feederopt.files.importers.isolation import Progress
from feederopt.files.importers.opendss.syntax import items
from feederopt.reliability.transfers.opendss.engine import HOLDS_VOLTAGE, WHOLE_MATRIX, on_a_copy, solver_for
from feederopt.reliability.transfers.opendss.parts import Element, Regulator, Shunt, Survey, Switcher

# By load model: the powers of the voltage with which kW and kvar go.
_EXPONENTS = {2: (2.0, 2.0), 3: (0.0, 2.0), 5: (1.0, 1.0), 7: (0.0, 2.0)}
_CVR_MODEL, _ZIP_MODEL = 4, 8
_SHUNTS = ("load", "generator", "pvsystem", "storage", "capacitor", "reactor")


def survey(progress: Progress, digest: str, model: bytes, elements: dict[int, Element]) -> Survey:
    """`elements` are those that can be in service. Taps, capacitors and output are as in the normal state."""
    engine = solver_for(progress, digest, model).engine
    return on_a_copy(lambda: _survey(engine, elements))


def _survey(engine: Any, elements: dict[int, Element]) -> Survey:
    def each(*kinds: str, in_series: bool = False) -> Iterator[tuple[int, Element]]:
        for number, element in elements.items():
            if element.kind in kinds and element.is_series == in_series:
                engine.Circuit.SetActiveElement(element.full_name)
                yield number, element

    names = {element.full_name for element in elements.values()}
    shunts = {number: _shunt(engine, element) for number, element in each(*_SHUNTS)}
    switchers = [_switcher(engine, element) for _, element in each("capcontrol")]
    regulators = [_regulator(engine) for _, control in each("regcontrol") if control.acts_on[0] in names]
    # OpenDSS would otherwise keep the admittances of the present taps.
    engine.YMatrix.SolverOptions(0)
    for regulator in regulators:
        engine.Transformers.Name(regulator.transformer)
        engine.Transformers.Wdg(regulator.winding + 1)
        engine.Transformers.Tap(1.0)
    sources, value, admittances = {}, engine.Properties.Value, {}
    for number, _ in each("vsource"):
        volts = 1e3 * float(value("basekv")) * float(value("pu")) / math.sqrt(3 if value("phases") != "1" else 1)
        sources[number] = volts * np.exp(1j * math.radians(float(value("angle"))))
    branches = {number: element for number, element in elements.items() if element.is_series or number in sources}
    for element in branches.values():
        engine.Circuit.SetActiveElement(element.full_name)
        if not engine.CktElement.Enabled():
            engine.CktElement.Enabled(True)
    engine.Solution.BuildYMatrix(WHOLE_MATRIX, True)
    for number, element in branches.items():
        engine.Circuit.SetActiveElement(element.full_name)
        admittances[number] = np.array(engine.CktElement.YPrim(), float).view(complex)
    return Survey(admittances, sources, shunts, regulators, switchers)


def _shunt(engine: Any, element: Element) -> Shunt:
    value, phases, nodes = engine.Properties.Value, engine.CktElement.NumPhases(), element.nodes[0]
    is_delta = value("conn").lower() in ("delta", "ll")
    rated_v = 1e3 * float(value("kv")) / (1 if is_delta or phases == 1 else math.sqrt(3))
    returns = [nodes[(phase + 1) % len(nodes)] if is_delta else (*nodes, 0)[phases] for phase in range(phases)]
    pairs = list(zip(nodes, returns, strict=False))
    if element.kind == "capacitor":
        is_on = any(float(state) for state in items(value("states")))
        return Shunt(pairs, rated_v, -1j * sum(map(float, items(value("kvar")))), (2.0, 2.0), (0.0, 9.0), is_on)
    kva = complex(*engine.CktElement.TotalPowers()[:2])
    if element.kind == "generator" and int(value("model")) == HOLDS_VOLTAGE:
        holding = float(value("vpu")), -1e3 * float(value("maxkvar")), -1e3 * float(value("minkvar"))
        return Shunt(pairs, rated_v, kva, (0.0, 0.0), (0.6, 9.0), True, holding)
    if element.kind != "load":
        return Shunt(pairs, rated_v, kva, (0.0, 0.0), (0.6, 9.0), True)
    model = int(value("model"))
    exponents = _EXPONENTS.get(model, (0.0, 0.0))
    if model == _CVR_MODEL:
        exponents = float(value("cvrwatts")), float(value("cvrvars"))
    elif model == _ZIP_MODEL:
        shares = list(map(float, items(value("zipv"))))
        exponents = 2 * shares[0] + shares[1], 2 * shares[3] + shares[4]
    kva = complex(float(value("kw")), float(value("kvar")))
    return Shunt(pairs, rated_v, kva, exponents, (float(value("vminpu")), float(value("vmaxpu"))), True)


def _is_yes(text: str) -> bool:
    return text.lower().startswith(("y", "t"))


def _regulator(engine: Any) -> Regulator:
    value, transformers = engine.Properties.Value, engine.Transformers
    keys = ["tapwinding", "ptratio", "ctprim", "vreg", "band", "r", "x", "revvreg", "revband", "revthreshold"]
    winding, ratio, primary_a, volts, band, r, x, reverse_volts, reverse_band, reverse_kw = map(float, map(value, keys))
    name, phase = value("transformer").lower(), value("ptphase")
    is_reversible, stays_neutral = _is_yes(value("reversible")), _is_yes(value("revneutral"))
    transformers.Name(name)
    transformers.Wdg(int(winding))
    lowest, highest = transformers.MinTap(), transformers.MaxTap()
    step = (highest - lowest) / max(transformers.NumTaps(), 1)
    winding_v = 1e3 * transformers.kV() / (1 if engine.CktElement.NumPhases() == 1 else math.sqrt(3))
    # One that is in reverse with no fault stays so until as much power flows forward.
    if engine.CktElement.TotalPowers()[2 * int(winding) - 2] > reverse_kw:
        reverse_kw = -reverse_kw
    return Regulator(
        transformer=name,
        winding=int(winding) - 1,
        conductor=int(phase) - 1 if phase.isdigit() else 0,
        tap=transformers.Tap(),
        lowest_tap=lowest,
        highest_tap=highest,
        step=step,
        step_v=step * winding_v,
        target_v=volts * ratio,
        band_v=band * ratio,
        compensation_ohm=complex(r, x) * ratio / primary_a,
        reverse_target_v=reverse_volts * ratio,
        reverse_band_v=reverse_band * ratio,
        reverse_w=1e3 * reverse_kw if is_reversible else math.inf,
        is_neutral_in_reverse=stays_neutral,
    )


def _switcher(engine: Any, control: Element) -> Switcher:
    value = engine.Properties.Value
    kind, ratio, on, off = value("type").lower(), *map(float, map(value, ("ptratio", "onsetting", "offsetting")))
    on_v, off_v = (float(value("vmin")), float(value("vmax"))) if _is_yes(value("voltoverride")) else (0.0, math.inf)
    on_v, off_v = (on, off) if kind == "voltage" else (on_v, off_v)
    on_var, off_var = (1e3 * on, 1e3 * off) if kind == "kvar" else (math.inf, -math.inf)
    capacitor, watched = control.acts_on
    return Switcher(capacitor, watched, int(value("terminal")) - 1, on_v * ratio, off_v * ratio, on_var, off_var)
