"""KONECT's tie lists, whose first line states the kind of network and of its values."""

import re

import attrs

from dpergm.plugin import DpergmError, Format, Listing, Reading, Source
from dpergm_plugins.formats.tables.table import tidy
from dpergm_plugins.formats.tables.tie_lists import declaring, read_ties

_KIND = re.compile(r"%[ \t]*(sym|asym|bip)\b[ \t]*([\w-]*)")
_SIZES = re.compile(r"[^\r\n]*\s*%[ \t]*[0-9]+[ \t]+([0-9]{1,18})[ \t]+([0-9]{1,18})[ \t]*[\r\n]")
_UNVALUED = ("unweighted", "positive")  # in the second, a value counts repeated ties


def read_konect(source: Source, how: Reading) -> Listing:
    """A row is two ids, then perhaps a value and a time. Each mode counts from 1."""
    text = source.text()
    if not (stated := _KIND.match(text)):
        raise DpergmError(f"{source.name} does not start as KONECT does: % sym, % asym or % bip.")
    if stated[2] == "dynamic" and not how.columns:
        raise DpergmError(
            f"{source.name} lists ties that come and go. Save those of one moment as a tie list."
        )
    lines = enumerate(re.split(r"\r\n?|\n", text), 1)
    rows = ((at, line.replace(",", " ").split()) for at, line in lines if not line.startswith("%"))
    table = tidy(source, rows, " ")
    valued = how.threshold is not None or how.codes is not None
    columns = (1, 2, 3)[: 2 + (table.width > 2 and (valued or stated[2] not in _UNVALUED))]
    plain = attrs.evolve(how, header=False, columns=how.columns or columns, bipartite=None)
    listing = read_ties(table, plain, valued=valued)
    if stated[1] != "bip":
        return declaring(listing, stated[1] == "asym", how)
    tails, heads = ([listing.ids[at] for at in end] for end in (listing.tails, listing.heads))
    mode = how.bipartite or "mode"
    if how.nodes and mode in how.nodes.attributes and {*tails, *heads} <= set(how.nodes.ids):
        return attrs.evolve(listing, bipartite=mode)  # the node list has ids for both modes
    sizes = [int(size) for size in found.groups()] if (found := _SIZES.match(text)) else [0, 0]
    source.check_size(nodes=sum(sizes))
    listing = Listing.from_rows(
        source.name,
        [f"L{node}" for node in tails],
        [f"R{node}" for node in heads],
        listing.values,
        nodes=[
            f"{side}{k + 1}" for side, size in zip("LR", sizes, strict=True) for k in range(size)
        ],
        place=listing.place,
        coded=listing.coded,
        bipartite=mode,
        inferred=True,  # KONECT numbers the nodes as it meets them in the ties
    )
    modes = [1 if node[0] == "L" else 2 for node in listing.ids]
    return attrs.evolve(listing, attributes={mode: modes})


KONECT = Format(
    "konect",
    read_konect,
    recognises=lambda source: bool(_KIND.match(source.start())),
    examples=lambda: [("% asym unweighted\n% 2 3 3\n1 2\n3 2\n", [("1", "2"), ("3", "2")])],
)
