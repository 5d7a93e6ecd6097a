"""The ledger's file: one JSON document with a checksum, always replaced whole."""

import hashlib
import json
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from dpergm.contracts.errors import DpergmError
from dpergm.contracts.mechanism import ByDyad
from dpergm.contracts.nodes import NodeList
from dpergm.files.atomic import atomic_write
from dpergm.files.container import MALFORMED, check_format, damaged
from dpergm.files.stored_network import id_from_json

VERSION = 2  # adds blocks; a ledger without them stays version 1


@attrs.frozen(eq=False)
class Account:
    """What a ledger holds. `nodes` and `spent` are None until the first release."""

    limit: float
    releases: tuple[dict[str, Any], ...] = ()
    nodes: NodeList | None = None
    spent: ByDyad | None = None


def dyads_only(ids: Any, kind: str, modes: Any, blocks: Any) -> NodeList:
    """A node list that says which dyads exist, and nothing else."""
    named = {"mode": modes} if kind == "bipartite" else {}
    named |= {"block": blocks} if np.any(blocks) else {}
    return NodeList(
        ids,
        named,
        directed=kind == "directed",
        bipartite="mode" if "mode" in named else None,
        blocks="block" if "block" in named else None,
    )


def _digest(document: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def write_account(account: Account, path: Path) -> None:
    document: dict[str, Any] = {
        "format": "dpergm-ledger",
        "version": 1,
        "limit": account.limit,
        "releases": account.releases,
    }
    if account.nodes is not None and account.spent is not None:
        nodes, spent = account.nodes, attrs.asdict(account.spent, recurse=False)
        document["nodes"] = {"kind": nodes.kind, "ids": nodes.ids, "modes": nodes.modes.tolist()}
        if nodes.blocks is not None:
            document["version"], document["nodes"]["blocks"] = 2, nodes.block_codes.tolist()
        document["spent"] = {name: array.tolist() for name, array in spent.items()}
    document["sha256"] = _digest(document)
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    with atomic_write(path, overwrite=True) as file:
        file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def is_ledger(path: Path) -> bool:
    """Whether the file begins as JSON does. Releases and fits are zips."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(64).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")


def read_account(path: Path) -> Account:
    if not path.is_file():
        raise DpergmError(
            f"There is no ledger at {path}. Check the name; to start one, give a limit (--limit)."
        )
    try:
        document = json.loads(path.read_bytes())
        check_format(document, "ledger", VERSION, path)
        if document.pop("sha256") != _digest(document):
            raise damaged(path, "its checksum does not match")
        account = Account(float(document["limit"]), tuple(document["releases"]))
        if not account.releases:
            return account
        listed = document["nodes"]
        ids = id_from_json(listed["ids"])
        nodes = dyads_only(ids, listed["kind"], listed["modes"], listed.get("blocks", ()))
        return attrs.evolve(
            account, nodes=nodes, spent=ByDyad.of(ByDyad(**document["spent"]), nodes)
        )
    except MALFORMED as error:
        raise damaged(path, f"it cannot be read as a ledger ({error})") from None
    except OSError as error:
        raise DpergmError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
