"""The changing graph that compiled terms and samplers see. It also runs as plain Python."""

from typing import Any

import numpy as np

from dpergm.contracts.arrays import Ints, isolated
from dpergm.contracts.bits import bit, lowest_bit, popcount, prefetch, view, without_lowest_bit
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.stream import Stream

OUT, IN = 0, 1

_ALWAYS_EXACT_BITS = 2048
_BITS_PER_NEIGHBOR = 32
_FEW_WORDS = 4
_LONG_ROW = 32
_LINE = 8  # words in a cache line


class Graph:
    """Nodes are the integers from 0. `way` is OUT or IN, which agree if the graph is undirected.

    Each node has a row (two if directed) with its neighbors in a list, and as bits. On a large
    sparse graph the bits wrap around, so that memory follows the ties; a set bit is then checked
    against the list. If blocks are small, a row has a bit for each node of its own block alone.
    A tie t has the halves 2t and 2t + 1, one in each end's row.

    `n_dyads` and `random_dyad` ignore blocks, so that they agree with pairs that a sampler draws
    itself. The target has both within blocks.
    """

    def __init__(self, nodes: NodeList, expected: Ints) -> None:
        """A graph without ties, with room for the ties with the keys `expected`."""
        n = self.n_nodes = len(nodes)
        self.n_dyads = nodes.dyads.without_blocks
        self.n_ties = 0
        self.directed = nodes.directed
        self.bipartite = nodes.bipartite is not None
        self._by_mode = np.argsort(nodes.modes, kind="stable").astype(np.int32)
        self._mode = nodes.modes.astype(np.int8)
        self._n_first = n - int(nodes.modes.sum())

        self._in = n if nodes.directed else 0
        tails, heads = nodes.ends(expected)
        degrees = np.bincount(np.concatenate([tails, heads + self._in]), minlength=n + self._in)
        self._room = (degrees + degrees // 2 + 4).astype(np.int32)
        self._start = (np.cumsum(self._room) - self._room).astype(np.int32)
        self._degree = isolated(np.zeros_like(self._room))
        self._used = int(self._room.sum())

        wanted = _BITS_PER_NEIGHBOR * int(degrees.sum()) // max(len(degrees), 1)
        bits = n if n <= _ALWAYS_EXACT_BITS else min(n, max(wanted, 256))
        self._local = len(nodes.block_sizes) > 1 and nodes.largest_block <= 64 * _FEW_WORDS
        self._words = 1 << max(
            ((nodes.largest_block if self._local else bits) - 1).bit_length() - 6, 0
        )
        self._exact = self._local or 64 * self._words >= n
        self._by_block, self._block_start, self._rank = nodes.dyads.seats
        self._bits = isolated(np.zeros(len(degrees) * self._words, np.int64))

        self._neighbor = self._half = self._end = self._slot = np.zeros(0, np.int32)
        self._found = isolated(np.zeros(n + 1, np.int32))
        self._recent = 0
        self._grow(len(expected))

    def has_tie(self, i: int, j: int) -> bool:
        return not self._apart(i, j) and self._holds(i, self._seat(j))

    def degree(self, i: int, way: int = OUT) -> int:
        """The out-degree, or with `way=IN` the in-degree."""
        return int(self._degree[i + way * self._in])

    def neighbors(self, i: int, way: int = OUT) -> Any:
        """An array of the nodes that i sends to, or with `way=IN` receives from, in any order."""
        row = i + way * self._in
        return view(self._neighbor, self._start[row], self._degree[row])

    def mode(self, i: int) -> int:
        """0, or 1 for a node of the second mode of a bipartite graph."""
        return int(self._mode[i])

    def n_shared(self, i: int, j: int, way_i: int = OUT, way_j: int = IN) -> int:
        """How many neighbors i and j share. By default, the number of k with i → k → j."""
        a, b = i + way_i * self._in, j + way_j * self._in
        count = 0
        if self._exact and (self._words <= _FEW_WORDS or self._are_crowded(a, b)):
            for word in range(self._words):
                count += popcount(self._both(a, b, word))
            count = 0 if self._apart(i, j) else count
        elif self._may_share(a, b):
            if self._degree[a] > self._degree[b]:
                a, b = b, a
            for slot in range(self._start[a], self._start[a] + self._degree[a]):
                count += self._holds(b, self._neighbor[slot])
        return count

    def shared(self, i: int, j: int, way_i: int = OUT, way_j: int = IN) -> Any:
        """An array of the nodes that `n_shared` counts. The next call to `shared` overwrites it."""
        a, b = i + way_i * self._in, j + way_j * self._in
        count = 0
        if self._exact and self._words <= _FEW_WORDS:
            words = 0
            for word in range(self._words):
                words |= (self._both(a, b, word) != 0) << word
            words = 0 if self._apart(i, j) else words
            while words:
                word = lowest_bit(words)
                words = without_lowest_bit(words)
                left = self._both(a, b, word)
                while left:
                    self._found[count] = self._node_at(i, 64 * word + lowest_bit(left))
                    left = without_lowest_bit(left)
                    count += 1
        elif self._may_share(a, b):
            if self._degree[a] > self._degree[b]:
                a, b = b, a
            for slot in range(self._start[a], self._start[a] + self._degree[a]):
                self._found[count] = self._neighbor[slot]
                count += self._holds(b, self._neighbor[slot])
        return view(self._found, 0, count)

    def random_tie(self, random: Stream) -> tuple[int, int]:
        """A uniform tie, tail first. The graph must have one."""
        return self.tie(random.below(self.n_ties))

    def tie(self, number: int) -> tuple[int, int]:
        """One of the ties, numbered from 0 in an order that any toggle may change."""
        half = self._recent = 2 * number
        prefetch(self._slot, half)
        return int(self._end[half]), int(self._end[half + 1])

    def random_dyad(self, random: Stream) -> tuple[int, int]:
        """A uniform dyad, tied or not."""
        if self.bipartite:
            i = self._by_mode[random.below(self._n_first)]
            j = self._by_mode[self._n_first + random.below(self.n_nodes - self._n_first)]
            return int(i), int(j)
        tail, head = random.below(self.n_nodes), random.below(self.n_nodes - 1)
        return tail, head + (head >= tail)

    def prefetch(self, i: int, j: int) -> None:
        """A hint that this dyad will soon be looked at. It changes no result."""
        self._fetch(i, j)
        self._fetch(j + self._in, i)

    # The rest is for the core: plugins never change the graph.

    def _fetch(self, row: int, node: int) -> None:
        prefetch(self._bits, self._word(row, node))
        prefetch(self._room, row)
        for slot in (self._start[row], self._start[row] + self._degree[row]):
            prefetch(self._neighbor, slot)
            prefetch(self._half, slot)

    def _both(self, a: int, b: int, word: int) -> int:
        return self._bits[a * self._words + word] & self._bits[b * self._words + word]

    def _are_crowded(self, a: int, b: int) -> bool:
        """Whether these rows are quicker to compare as words than as lists."""
        return self._words <= 2 * min(self._degree[a], self._degree[b])

    def _may_share(self, a: int, b: int) -> bool:
        """A quick test on the bits, where they fill one cache line."""
        if self._words != _LINE:
            return True
        common = 0
        for word in range(_LINE):
            common |= self._bits[a * _LINE + word] & self._bits[b * _LINE + word]
        return common != 0

    def _apart(self, i: int, j: int) -> bool:
        """Whether the bits of these two nodes stand for different blocks."""
        return self._local and self._block_start[i] != self._block_start[j]

    def _seat(self, node: int) -> int:
        """The number of a node's bit."""
        return int(self._rank[node] if self._local else node)

    def _node_at(self, owner: int, seat: int) -> int:
        return int(self._by_block[self._block_start[owner] + seat] if self._local else seat)

    def _word(self, row: int, seat: int) -> int:
        return row * self._words + ((seat >> 6) & (self._words - 1))

    def _holds(self, row: int, node: int) -> bool:
        """Where the bits are exact, `node` is its seat."""
        found = (self._bits[self._word(row, node)] & bit(node)) != 0
        if self._exact:
            return found
        if not found:
            return False
        # The tie is in the other end's row too, and a hub's would take long to search.
        other, end = (node + self._in, row) if row < self.n_nodes else (node, row - self._in)
        self._fetch(other, end)
        if self._degree[row] > _LONG_ROW and self._degree[other] < self._degree[row]:
            row, node = other, end
        return self._search(row, node) >= 0

    def _search(self, row: int, node: int) -> int:
        for slot in range(self._start[row], self._start[row] + self._degree[row]):
            if self._neighbor[slot] == node:
                return slot
        return -1

    def _add(self, i: int, j: int) -> None:
        """The caller grows the graph whenever `_is_full`."""
        half = 2 * self.n_ties
        self._end[half], self._end[half + 1] = i, j
        self._append(i, j, half)
        self._append(j + self._in, i, half + 1)
        self.n_ties += 1

    def _append(self, row: int, node: int, half: int) -> None:
        if self._degree[row] == self._room[row]:
            for k in range(self._degree[row]):
                old = self._start[row] + k
                self._place(self._used + k, self._neighbor[old], self._half[old])
            self._start[row] = self._used
            self._room[row] *= 2
            self._used += self._room[row]
        self._place(self._start[row] + self._degree[row], node, half)
        self._show(row, node)

    def _place(self, slot: int, node: int, half: int) -> None:
        self._neighbor[slot] = node
        self._half[slot] = half
        self._slot[half] = slot

    def _show(self, row: int, node: int) -> None:
        self._degree[row] += 1
        seat = self._seat(node)
        self._bits[self._word(row, seat)] |= bit(seat)

    def _lift(self, i: int, j: int) -> None:
        """Hide a tie from terms. `_put_back` or `_discard` must follow."""
        half = self._recent
        if not (self._end[half] == i and self._end[half ^ 1] == j and half < 2 * self.n_ties):
            half = self._recent = self._half[self._search(i, j)]
        self._hide(i, j, half)
        self._hide(j + self._in, i, half ^ 1)
        self.n_ties -= 1

    def _hide(self, row: int, node: int, half: int) -> None:
        self._degree[row] -= 1
        last = self._start[row] + self._degree[row]
        self._place(self._slot[half], self._neighbor[last], self._half[last])
        self._place(last, node, half)
        still_needed = False
        if not self._exact:
            for slot in range(self._start[row], last):
                still_needed |= (self._neighbor[slot] ^ node) & (64 * self._words - 1) == 0
        if not still_needed:
            seat = self._seat(node)
            self._bits[self._word(row, seat)] &= ~bit(seat)

    def _put_back(self, i: int, j: int) -> None:
        self._show(i, j)
        self._show(j + self._in, i)
        self.n_ties += 1

    def _discard(self) -> None:
        for side in range(2):
            hole, last = (self._recent & -2) + side, 2 * self.n_ties + side
            self._end[hole] = self._end[last]
            self._slot[hole] = self._slot[last]
            self._half[self._slot[hole]] = hole

    def _is_full(self) -> bool:
        return self.n_ties >= self._most_ties or self._used > self._most_used

    def _grow(self, n_ties: int, at_once: int = 1) -> None:
        """Make room for twice as many ties, which may come `at_once`. Called from Python only."""
        self._most_ties = 2 * n_ties + 64
        self._most_used = 2 * self._used
        halves = 2 * (self._most_ties + at_once)
        # A tie can move two whole rows. In all, a row's moves take under four times its degree.
        slots = self._most_used + min(4 * self.n_nodes * at_once, 4 * halves)
        self._neighbor, self._half = np.resize(self._neighbor, slots), np.resize(self._half, slots)
        self._end, self._slot = np.resize(self._end, halves), np.resize(self._slot, halves)

    def _set_aside(self, n_ties: int) -> None:
        """Give a graph without ties room for so many, for good. Called from Python only."""
        self._most_ties = min(n_ties, self.n_dyads) + 1
        self._most_used = self._used + 8 * self._most_ties
        slots = self._most_used + 4 * self.n_nodes
        self._neighbor, self._half = np.zeros(slots, np.int32), np.zeros(slots, np.int32)
        self._end, self._slot = (np.zeros(2 * self._most_ties, np.int32) for _ in range(2))

    def _ends(self) -> tuple[Ints, Ints]:
        """The tails and the heads of all ties. Called from Python only."""
        ends = self._end[: 2 * self.n_ties].astype(np.int64)
        return ends[0::2], ends[1::2]
