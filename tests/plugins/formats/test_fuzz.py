"""Damaged copies of every sample give a network or a DpergmError, and nothing else.

DPERGM_FUZZ sets the number of copies of each, for a longer run.
"""

import contextlib
import gzip
import json
import os
import random
import re
from pathlib import Path

import pytest

from dpergm import DpergmError, read_network
from file_support import quietly

FOLDER = Path(__file__).parent / "cases"
# Stata and SPSS are parsed by a library in C, so they are not ours to fuzz.
CASES = [
    case
    for case in json.loads((FOLDER / "cases.json").read_text())
    if not case["path"].endswith((".dta", ".sav"))
]
WORDS = [b"", b"0", b"1", b"2", b"-1", b"NA", b"nan", b"1e999", b"9" * 30, b'"', b"\n", b",", b"!"]
WORDS += [b"\xff", "²".encode(), b"*Arcs", b"*Vertices", b"*Network", b"labels embedded", b"nc=2"]
WORDS += [b"dpergm:directed", b"dpergm:modes=m", b"\0\0\0\1", b"\0\0\0\x13"]
OPTIONS = [{}, {}, {}, {"directed": False}, {"bipartite": "mode"}, {"name": 1}, {"threshold": 1}]
OPTIONS += [{"codes": {1: 1, "": 0, 2: None}}, {"nodes": ["1", "2", "ash"], "outside": "drop"}]
OPTIONS += [{"where": {"id": 1}}, {"nominations": "*2"}, {"layout": "matrix"}]


def damaged(content, draw):
    parts = re.findall(rb"(?s)\w+|.", content)
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(len(parts) + 1)
        new = draw.choice([[draw.choice(WORDS)], [], draw.sample(parts, min(1, len(parts)))])
        parts[at : at + draw.choice([0, 1, 1, 1, 4, 10**6])] = new
    return b"".join(parts)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_any_damage(case, file):
    content, draw = (FOLDER / case["path"]).read_bytes(), random.Random(case["id"])
    content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    options = {k: FOLDER / v if k == "nodes" else v for k, v in case["options"].items()}
    for _ in range(int(os.environ.get("DPERGM_FUZZ", 40))):
        path = file(damaged(content, draw), case["path"])
        with contextlib.suppress(DpergmError):
            network = quietly(read_network, path, **{**options, **draw.choice(OPTIONS)})
            for keys in (network.ties, network.unobserved):
                assert network.node_list.is_dyad(*network.node_list.ends(keys)).all()
