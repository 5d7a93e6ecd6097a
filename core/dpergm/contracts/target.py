"""What a sampler may know about the distribution that its chain draws from."""

import numpy as np

from dpergm.contracts.arrays import Floats, Ints


def _hash(i: int, j: int, shift: int) -> int:
    return ((i * 0x9E3779B1 + j * 0x85EBCA77) & 0xFFFFFFFF) >> shift


class Target:
    """Each dyad's odds of a tie under the per-dyad terms and a dyadwise release alone.

    Most dyads have `class_odds[classes[i], classes[j]]`. Those that a release sets apart are
    *listed*: `tails`, `heads` and `listed_odds`. Odds are 0 or infinite where a tie is ruled
    out or certain, and 0 between two nodes of one mode. `interacts` says whether any term
    depends on other ties. A per-dyad term with too many classes is left out of the odds; for
    each, `orders` has a row with the nodes sorted by the term's `by`.
    """

    def __init__(
        self, classes: Ints, orders: Ints, tails: Ints, heads: Ints, *, directed: bool
    ) -> None:
        self.classes, self.orders = classes, orders
        self.tails, self.heads = tails, heads
        self.interacts = False
        self._class = classes.astype(np.int32)
        self._n_classes = int(classes.max(initial=0)) + 1
        self._any_listed = len(tails) > 0
        self._ordered = directed
        self._shift = 32 - min((3 * len(tails) + 1).bit_length(), 31)
        self._mask = 2 ** (32 - self._shift) - 1
        self._key = np.full(self._mask + 1, -1)
        self._slots = self._insert(tails, heads)
        self._set(np.ones((self._n_classes, self._n_classes)), np.ones(len(tails)))

    def odds(self, i: int, j: int) -> float:
        slot = self._find(i, j)
        if slot >= 0:
            return self._listed_odds[slot]
        return self._class_odds[self._cell(i, j)]

    def is_listed(self, i: int, j: int) -> bool:
        return self._find(i, j) >= 0

    def _cell(self, i: int, j: int) -> int:
        return self._class[i] * self._n_classes + self._class[j]

    def _find(self, i: int, j: int) -> int:
        if not self._any_listed:
            return -1
        i, j = int(i), int(j)
        if not self._ordered:
            i, j = min(i, j), max(i, j)
        slot = _hash(i, j, self._shift)
        while self._key[slot] != (i << 32) + j:
            if self._key[slot] < 0:
                return -1
            slot = (slot + 1) & self._mask
        return slot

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

    def _set(self, class_odds: Floats, listed_odds: Floats) -> None:
        """Called from Python only."""
        self.class_odds, self.listed_odds = class_odds, listed_odds
        self._class_odds = class_odds.ravel()
        self._listed_odds = np.zeros(len(self._key))
        self._listed_odds[self._slots] = listed_odds
