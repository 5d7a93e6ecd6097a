"""The file of a saved fit: the data, the formula and the estimate, as JSON and CSV in a zip."""

import io
from typing import Any

import numpy as np

from dpergm.api.analyst.observed import Observed
from dpergm.api.curator.release import pack_release, unpack_release
from dpergm.contracts.arrays import Floats
from dpergm.contracts.errors import DpergmError
from dpergm.files.atomic import PathLike
from dpergm.files.container import Members, open_container, write_container
from dpergm.files.stored_network import Ids, pack_network, unpack_network, write_table
from dpergm.inference.problem import Estimate
from dpergm.model.bound import BoundModel, bind
from dpergm.model.formula import as_model

VERSION = 1

Parts = tuple[Observed, BoundModel, Estimate, float | None, int]


def _texts(values: Floats) -> Any:
    """JSON has no infinity, so numbers are written as text that reads back exactly."""
    return [_texts(row) for row in values] if values.ndim > 1 else [*map(repr, values.tolist())]


def write(path: PathLike, parts: Parts, summary: str, overwrite: bool) -> None:
    observed, bound, estimate, prior, seed = parts
    try:
        as_model(str(bound.model))
    except DpergmError as error:
        raise DpergmError(
            f"The fit could not be opened again, so it was not saved. {error} "
            "A term from a script must first be passed to dpergm.register."
        ) from None
    holds = "the releases" if observed.releases else "the whole NETWORK, and is as secret as it"
    members = {"README.txt": f"A dpergm fit. This file holds {holds}.\n\n{summary}\n".encode()}
    for side, draws in estimate.traces.items():
        columns = draws.reshape(-1, draws.shape[2]).T
        members[f"draws_{side}.csv"] = write_table(bound.statistic_names, list(columns))
    if estimate.home is not None:
        members["start.csv"] = Ids.of(bound.nodes).write_dyads(estimate.home)
    manifest = {
        "formula": str(bound.model),
        "names": bound.names,
        "method": estimate.method,
        "converged": estimate.converged,
        "prior": prior,
        "seed": seed,
        "coef": _texts(estimate.coef),
        "covariance": _texts(estimate.covariance),
        "mcse": _texts(estimate.mcse),
        "loglik": estimate.loglik,
        "loglik_mcse": estimate.loglik_mcse,
        "steps": estimate.steps,
        "draws": {side: draws.shape for side, draws in estimate.traces.items()},
        "notes": estimate.notes,
        "warnings": estimate.warnings,
        "network": observed.network and pack_network(observed.network, members, "network/"),
        "releases": [
            pack_release(one, members, f"release_{k}/")
            for k, one in enumerate(observed.releases, 1)
        ],
    }
    write_container(path, "fit", VERSION, manifest, members, overwrite=overwrite)


def read(path: PathLike, max_bytes: float) -> Parts:
    with open_container(path, "fit", VERSION, max_bytes=max_bytes) as (manifest, members):
        releases = [
            unpack_release(entry, members, f"release_{k}/")
            for k, entry in enumerate(manifest["releases"], 1)
        ]
        observed = Observed.of(releases or unpack_network(manifest["network"], members, "network/"))
        bound = bind(as_model(manifest["formula"]), observed.node_list)
        if list(bound.names) != manifest["names"]:
            raise DpergmError(
                "Its terms now give other coefficients than when it was saved. "
                "Install the plugins that it was fitted with, or fit it again."
            )
        estimate = _estimate(manifest, members, bound)
        bound = bound.fixing(bound.is_offset, estimate.coef[bound.is_offset])
        prior = None if manifest["prior"] is None else float(manifest["prior"])
        return observed, bound, estimate, prior, int(manifest["seed"])


def _estimate(manifest: dict[str, Any], members: Members, bound: BoundModel) -> Estimate:
    size = len(bound.names)
    if manifest["method"] not in ("exact", "mcmle", "mple"):
        raise ValueError("the method is unknown")
    traces = {}
    for side, (chains, draws, _) in manifest["draws"].items():
        rows = members[f"draws_{side}.csv"].decode().splitlines()[-chains * draws :]
        table = np.loadtxt(io.StringIO("\n".join(rows)), delimiter=",")
        traces[side] = table.reshape(chains, draws, len(bound.statistic_names))
    return Estimate(
        manifest["method"],
        np.array(manifest["coef"], np.float64).reshape(size),
        np.array(manifest["covariance"], np.float64).reshape(size, size),
        np.array(manifest["mcse"], np.float64).reshape(size),
        None if manifest["loglik"] is None else float(manifest["loglik"]),
        float(manifest["loglik_mcse"]),
        int(manifest["steps"]),
        traces,
        Ids.of(bound.nodes).read_dyads(members, "start.csv") if "start.csv" in members else None,
        tuple(map(str, manifest["notes"])),
        tuple(map(str, manifest["warnings"])),
        bool(manifest["converged"]),
    )
