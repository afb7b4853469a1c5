"""What a search can minimise or limit: the built-in measures, and users' own functions of a batch's scores."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from traceback import extract_tb
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from feederopt.arrays import FloatArray
from feederopt.errors import InputError, listing, suggestion
from feederopt.own_code import load_object, name_of
from feederopt.placement.scores import Scores

MEASURES = (
    "total_cost", "interruption_cost", "device_cost", "investment", "new_devices", "excess_in_series",
    "saifi", "saidi", "maifi", "ens_kwh", "breaches", "excess_on_feeders",
)  # fmt: skip
_BUILT_IN = (*(name for name in MEASURES if name not in ("breaches", "excess_on_feeders")), "cvar")

# Values that agree in this many binary digits, about 8 decimal ones, are equal. The rest of a float can hold a cost.
_DIGITS = 26
# Smaller values are rounded as coarsely as this one, so that what is left of sums that cancel counts as zero.
_SMALLEST = 2.0**-12


@dataclass(frozen=True)
class Measure:
    """A number for each design: a built-in one, or else what a user's `function` makes of the scores."""

    name: str
    function: Callable[[Scores], ArrayLike] | None = None
    role: str = field(default="objective", compare=False)
    reference: str | None = field(default=None, compare=False)
    """Where the function was loaded from, so that another process can load it too."""

    @property
    def is_own(self) -> bool:
        return self.function is not None

    def of(self, scores: Scores) -> FloatArray:
        if self.function is None:
            return scores[self.name]
        # `x = scores["saidi"]; x -= 2` must not change what the search sees.
        measures = {name: values.copy() for name, values in scores.measures.items()}
        genes = scores.genes.view()
        genes.flags.writeable = False
        copies = replace(scores, measures=measures, objective=scores.objective.copy(), genes=genes)
        try:
            returned = self.function(copies)
        except Exception as error:
            raise InputError(f"The {self.role} {self.name} failed{_place_of(error)}: {one_line(error)}") from error
        return self._checked(returned, len(scores))

    def _checked(self, returned: Any, designs: int) -> FloatArray:
        def wrong(found: str, expected: str) -> InputError:
            return InputError(f"The {self.role} {self.name} returned {found}, expected {expected}.")

        try:
            values = np.asarray(returned)
        except ValueError:
            values = np.asarray(None)
        if values.dtype.kind == "b":
            meaning = "0 or less where it is met" if self.role == "constraint" else "less being better"
            raise wrong("True or False", f"a number for each design, {meaning}")
        if values.dtype.kind not in "iuf":
            raise wrong(" ".join(repr(returned).split())[:60], "an array with a number for each design")
        if values.shape != (designs,):
            found = f"an array of shape {values.shape}" if values.ndim else "a single number"
            raise wrong(found, f"shape ({designs},): a number for each design. To reduce over loads, use axis=1")
        if not (is_finite := np.isfinite(values)).all():
            found = "NaN" if np.isnan(values).any() else "infinity"
            raise wrong(f"{found} for {np.count_nonzero(~is_finite)} of {designs} designs", "finite numbers")
        return values.astype(float)

    def __reduce__(self) -> tuple[Any, ...]:
        # pickle cannot find a function of a file by its name.
        if self.reference:
            return _loaded, (self.name, self.role, self.reference)
        return Measure, (self.name, self.function, self.role)


MeasureChoice: TypeAlias = str | Callable[[Scores], ArrayLike] | Measure
"""A built-in name, `file.py:NAME`, `module:NAME` or a function."""


def measure_of(choice: MeasureChoice, role: str = "objective") -> Measure:
    """`role` is "objective" or "constraint". Only an objective can be a built-in name."""
    if isinstance(choice, Measure):
        return choice
    if isinstance(choice, str) and ":" in choice:
        return _loaded(_own_name(choice, role), role, choice)
    if callable(choice):
        return Measure(_own_name(getattr(choice, "func", choice), role), choice, role)
    known = _BUILT_IN if role == "objective" else ()
    if isinstance(choice, str) and choice in known:
        return Measure(choice)
    expected = listing([*known, "file.py:NAME", "module:NAME"], "or", most=20)
    raise InputError(f'{role} is "{choice}", expected {expected}.{suggestion(str(choice), known)}')


def measures_of(choices: Iterable[MeasureChoice] | MeasureChoice | None, role: str) -> tuple[Measure, ...]:
    """Functions that share a name are numbered."""
    found: dict[str, Measure] = {}
    is_single = isinstance(choices, str) or not isinstance(choices, Iterable | None)
    listed: Any = [choices] if is_single else choices or ()
    for number, choice in enumerate(listed, start=1):
        measure = measure_of(choice, role)
        if found.get(measure.name) == measure and role == "objective":
            raise InputError(f"The objective {measure.name} is given twice.")
        name = f"{measure.name}_{number}" if measure.name in found else measure.name
        found[name] = replace(measure, name=name)
    return tuple(found.values())


def rounded(values: FloatArray) -> FloatArray:
    """Without the last digits, in which equal sums differ when they are added up in another order."""
    step = _step(values)
    return np.asarray(np.rint(values / step) * step)


def with_ties_broken(values: FloatArray, costs: FloatArray, typical_cost: float) -> FloatArray:
    """Numbers very near the values, which sort as they do, and by cost where they are equal."""
    near = rounded(values)
    return np.asarray(near + _step(near) / 4 * costs / (np.abs(costs) + typical_cost))


def one_line(error: Exception) -> str:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return kind + " ".join(str(error).split())


def _step(values: FloatArray) -> FloatArray:
    return np.asarray(np.ldexp(1.0, np.frexp(np.maximum(np.abs(values), _SMALLEST))[1] - _DIGITS))


def _loaded(name: str, role: str, reference: str) -> Measure:
    if not callable(function := load_object(reference)):
        raise InputError(f"The {role} {reference} is no function, expected one that takes a batch's scores.")
    source, _, attribute = reference.rpartition(":")
    place = Path(source).resolve() if source.endswith(".py") else source
    return Measure(name, function, role, f"{place}:{attribute}")


def _own_name(code: Any, role: str) -> str:
    """Apart from the built-in names, and from `devices`, which a design on a front has beside its objectives."""
    name = name_of(code)
    if not name.isidentifier():
        return f"own_{role}"
    return f"own_{name}" if name in (*_BUILT_IN, "devices") else name


def _place_of(error: Exception) -> str:
    """The line of the user's function that was running."""
    frames = extract_tb(error.__traceback__)[1:]
    return f" in {Path(frames[0].filename).name}, line {frames[0].lineno}" if frames else ""
