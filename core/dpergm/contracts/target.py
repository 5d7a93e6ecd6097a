"""What a sampler may know about the distribution that its chain draws from."""

import numpy as np

from dpergm.contracts.arrays import Floats, Ints, read_only
from dpergm.contracts.bits import prefetch
from dpergm.contracts.dyads import DyadIndex
from dpergm.contracts.stream import Stream


def _hash(i: int, j: int, shift: int) -> int:
    return ((i * 0x9E3779B1 + j * 0x85EBCA77) & 0xFFFFFFFF) >> shift


class Target:
    """Each dyad's odds of a tie under the per-dyad terms and a dyadwise release alone.

    Most dyads have `class_odds[classes[i], classes[j]]`. Those that a release sets apart are the
    rows (tail, head) of `listed`. They come in groups, one after another, with `group_sizes` and
    `group_odds`. Odds are 0 or infinite where a tie is ruled out or certain, and 0 between two
    nodes of one mode or of two blocks. `interacts` says whether any term depends on other ties.
    A per-dyad term with too many classes is left out of the odds; for each, `orders` has a row
    with the nodes sorted by block and by the term's `by`.

    `n_dyads` and `random_dyad` keep within blocks, unlike the graph's. So do the rows of `spans`,
    one for each pair of classes in each block: the start and number of its tails in `members`, and
    then of its heads. Unless the network is directed, the tails' class is never the higher one.
    """

    def __init__(
        self,
        classes: Ints,
        orders: Ints,
        listed: Ints,
        group_sizes: Ints,
        *,
        directed: bool,
        dyads: DyadIndex | None = None,
    ) -> None:
        dyads = dyads or DyadIndex(0 * classes, 0 * classes, directed)
        self.classes, self.orders = classes, orders
        self.listed, self.group_sizes = read_only(listed, np.int32), group_sizes
        self.interacts = False
        self._class = classes.astype(np.int32)
        self._n_classes = int(classes.max(initial=0)) + 1
        self._any_listed = len(listed) > 0
        self._ordered, self._bipartite = directed, dyads.bipartite
        self.members, self.spans = (read_only(one, np.int32) for one in dyads.spans(classes))
        self.n_dyads, self._n_blocks = int(dyads.per_block.sum()), len(dyads.per_block)
        self._block, self._dyads_until = dyads.blocks.astype(np.int32), np.cumsum(dyads.per_block)
        self._by_block = dyads.seats[0]
        self._block_start = np.append(0, np.cumsum(np.bincount(dyads.blocks)))
        self._n_tails = dyads.side_sizes[0]
        self._shift = 32 - min((3 * len(listed) + 1).bit_length(), 31)
        self._mask = 2 ** (32 - self._shift) - 1
        self._key = np.full(self._mask + 1, -1)
        self._group = np.zeros(self._mask + 1, np.int32)
        self._group[self._insert(*listed.T)] = np.repeat(np.arange(len(group_sizes)), group_sizes)
        self._last_key = self._last_group = -1  # a step asks about one dyad several times
        self._set(np.ones((self._n_classes, self._n_classes)), np.ones(len(group_sizes)))

    def odds(self, i: int, j: int) -> float:
        if self._n_blocks > 1 and self._block[i] != self._block[j]:
            return 0.0
        group = self._find(i, j)
        if group >= 0:
            return self._group_odds[group]
        return self._class_odds[self._cell(i, j)]

    def is_listed(self, i: int, j: int) -> bool:
        return self._find(i, j) >= 0

    def random_dyad(self, random: Stream) -> tuple[int, int]:
        """A uniform dyad, tied or not."""
        block, last = 0, self._n_blocks - 1
        number = random.below(self.n_dyads) if last else 0
        while block < last:
            middle = (block + last) // 2
            if number < self._dyads_until[middle]:
                last = middle
            else:
                block = middle + 1
        start, n_tails = self._block_start[block], self._n_tails[block]
        tail = random.below(n_tails)
        if self._bipartite:
            head = n_tails + random.below(self._block_start[block + 1] - start - n_tails)
        else:
            head = random.below(n_tails - 1)
            head += head >= tail
        return int(self._by_block[start + tail]), int(self._by_block[start + head])

    def prefetch(self, i: int, j: int) -> None:
        """A hint that this dyad will soon be asked about. It changes no result."""
        prefetch(self._class, i)
        prefetch(self._class, j)
        if self._any_listed:
            i, j = self._in_order(i, j)
            slot = _hash(i, j, self._shift)
            prefetch(self._key, slot)
            prefetch(self._group, slot)

    def _cell(self, i: int, j: int) -> int:
        return self._class[i] * self._n_classes + self._class[j]

    def _in_order(self, i: int, j: int) -> tuple[int, int]:
        i, j = int(i), int(j)
        return (i, j) if self._ordered else (min(i, j), max(i, j))

    def _find(self, i: int, j: int) -> int:
        """The dyad's group, or -1."""
        if not self._any_listed:
            return -1
        i, j = self._in_order(i, j)
        key = (i << 32) + j
        if key != self._last_key:
            slot = _hash(i, j, self._shift)
            while self._key[slot] != key and self._key[slot] >= 0:
                slot = (slot + 1) & self._mask
            self._last_key = key
            self._last_group = self._group[slot] if self._key[slot] >= 0 else -1
        return self._last_group

    def _insert(self, i: Ints, j: Ints) -> Ints:
        """Fill the hash table by linear probing, all dyads at once. Called from Python only."""
        if not self._ordered:
            i, j = np.minimum(i, j), np.maximum(i, j)
        keys, slots = (i << 32) + j, np.array(_hash(i, j, self._shift))  # type: ignore[arg-type]
        waiting = np.arange(len(keys))
        while len(waiting):
            free = waiting[self._key[slots[waiting]] < 0]
            self._key[slots[free]] = keys[free]
            waiting = waiting[self._key[slots[waiting]] != keys[waiting]]
            slots[waiting] = (slots[waiting] + 1) & self._mask
        return slots

    def _set(self, class_odds: Floats, group_odds: Floats) -> None:
        """Called from Python only."""
        self.class_odds, self._class_odds = class_odds, class_odds.ravel()
        self.group_odds = self._group_odds = group_odds
