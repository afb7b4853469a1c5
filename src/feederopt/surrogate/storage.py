"""Trained surrogates on disk: a zip of JSON, plain arrays and a skops model. Loading runs no code from the file."""

import io
import json
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from feederopt.arrays import Keys
from feederopt.errors import InputError, warn
from feederopt.files.output.destinations import check_file, write_or_divert
from feederopt.files.output.replacing import replace_files
from feederopt.settings.base import validated
from feederopt.surrogate.definition import Definition
from feederopt.surrogate.learner import Learner, Samples

FORMAT_VERSION = 1

_KNOWN_MODULES = ("sklearn.", "feederopt.surrogate.networks:")
_PLAIN_DATA_TYPES = [
    "feederopt.surrogate.networks.LearningVectorQuantizer",
    "feederopt.surrogate.networks.SelfOrganizingMap",
    "feederopt.surrogate.networks.ProbabilisticNetwork",
    "feederopt.surrogate.networks.RadialBasisNetwork",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "scipy.sparse._csr.csr_matrix",
]


@dataclass
class Trained:
    learner: Learner
    fingerprint: str
    """Of all that the outcomes depend on."""
    problem_name: str
    outcomes: list[Keys]
    """What each class of the form `states` stands for."""


def save(trained: Trained, path: Path) -> None:
    import sklearn
    import skops.io

    learner, content = trained.learner, io.BytesIO()
    header = {
        "format_version": FORMAT_VERSION,
        "definition": learner.definition.model_dump(mode="json"),
        "form": learner.form,
        "seed": learner.seed,
        "fitted_on": learner.fitted_on,
        "fingerprint": trained.fingerprint,
        "problem": trained.problem_name,
        "scikit_learn": sklearn.__version__,
    }
    arrays: dict[str, Any] = {"outcomes": np.array(trained.outcomes, dtype=np.uint64)}
    for name, samples in (("training", learner.training), ("held_out", learner.held_out)):
        if samples.features is not None:
            features = samples.features.toarray() if sparse.issparse(samples.features) else samples.features
            arrays |= {f"{name}_features": features, f"{name}_labels": samples.labels}
    np.savez_compressed(content, **arrays)
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("surrogate.json", json.dumps(header))
        archive.writestr("model.skops", skops.io.dumps(learner.model))

    def write(place: Path) -> None:
        check_surrogate_file(place)
        replace_files({place: content.getvalue()})

    write_or_divert(write, path)


def check_surrogate_file(path: Path) -> None:
    check_file(path, _is_saved_surrogate, "a surrogate")


def _is_saved_surrogate(path: Path) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return {name for name in archive.namelist() if not name.endswith(".npy")} == {"surrogate.json", "model.skops"}
    return False


def load(path: Path) -> Trained:
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is no saved surrogate, or is damaged: expected a zip file, or a .toml definition.")
    try:
        with np.load(path, allow_pickle=False) as stored:
            header = json.loads(stored["surrogate.json"])
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} has format {header['format_version']}, which needs a newer feederopt.")
            return _trained(path, header, stored)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is no saved surrogate, or is damaged ({error}).") from None


def _trained(path: Path, header: dict[str, Any], stored: Any) -> Trained:
    import sklearn
    import skops.io

    definition = validated(Definition, header["definition"], str(path))
    check_modules(definition, path)
    learner = Learner(definition, header["form"], np.random.default_rng(header["seed"]))
    learner.seed = header["seed"]
    for name in ("training", "held_out"):
        if f"{name}_labels" in stored:
            features = stored[f"{name}_features"]
            features = sparse.csr_matrix(features) if learner.form == "states" else features
            setattr(learner, name, Samples(features, stored[f"{name}_labels"]))
    model = stored["model.skops"]
    is_plain = set(skops.io.get_untrusted_types(data=model)) <= set(_PLAIN_DATA_TYPES)
    if is_plain and header["scikit_learn"] == sklearn.__version__:
        learner.adopt(skops.io.loads(model, trusted=_PLAIN_DATA_TYPES), header["fitted_on"])
    else:
        cause = (
            f"it was fitted by scikit-learn {header['scikit_learn']}" if is_plain else "its parts are not plain data"
        )
        warn(f"{path.name}: the model is fitted again from its stored samples, because {cause}.")
        learner.fit()
    return Trained(learner, header["fingerprint"], header["problem"], list(stored["outcomes"]))


def check_modules(definition: Definition, path: str | Path) -> None:
    for step in (*definition.before, definition):
        module = step.estimator.rpartition(":")[0]
        if not step.estimator.startswith(_KNOWN_MODULES) or any(part.startswith("_") for part in module.split(".")):
            raise InputError(
                f"{path}: a saved surrogate cannot hold {step.estimator}, since importing it would run code. "
                "Only the public estimators of scikit-learn and feederopt can be saved."
            )
