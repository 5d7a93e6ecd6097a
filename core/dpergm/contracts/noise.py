"""The randomness of a release: exact draws from random bytes.

A chance is a float, taken at its exact binary value. The only arithmetic on it is scaling by a
power of two and splitting off the whole part, neither of which rounds.
"""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from dpergm.contracts.arrays import Bools, Ints
from dpergm.contracts.errors import DpergmError

CHUNK = 2**18
_CIPHER_FROM = 2**14
_SKIP_BELOW = 2.0**-8
_MOST_HALVINGS = 40


def _secure_bytes(count: int) -> bytes:
    """Keeps no state, so a fork has none to copy. Long runs get a cipher key of their own."""
    if count < _CIPHER_FROM:
        return os.urandom(count)
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    cipher = Cipher(algorithms.AES256(os.urandom(32)), modes.CTR(bytes(16)))
    return cipher.encryptor().update(bytes(count))


def halvings(chance: float) -> int:
    """An m from 0 to 40 with chance ≤ 2^-m, nearly as large as can be."""
    return min(max(-math.frexp(chance)[1], 0), _MOST_HALVINGS)


class Noise:
    """The only source of randomness that a mechanism may use. The core makes it."""

    def __init__(self, random_bytes: Callable[[int], bytes] = _secure_bytes) -> None:
        self._random_bytes = random_bytes

    @classmethod
    def seeded(cls, seed: Any) -> "Noise":
        """Repeatable, so not private. Unrelated to the stream that a fit makes of this seed."""
        try:
            source = np.random.PCG64(np.random.default_rng(seed).integers(2**63, size=4))
        except (TypeError, ValueError):
            raise DpergmError(f"The seed {seed!r} must be a whole number, 0 or more.") from None
        return cls(lambda count: source.random_raw(count // 8 + 1).astype("<u8").tobytes()[:count])

    def bernoulli(self, chances: Any) -> Bools:
        """One independent draw per chance: whether a uniform real in [0, 1) is below it.

        The real's digits in base 256 are drawn only until one differs from the chance's.
        """
        chances = np.asarray(chances, dtype=np.float64).ravel()
        if not ((chances >= 0) & (chances <= 1)).all():
            raise DpergmError("A chance must lie between 0 and 1.")
        return self._is_below(chances, len(chances))

    def below(self, size: int, count: int) -> Ints:
        """`count` uniform integers from 0 to `size` - 1."""
        if not 1 <= size <= 2**63:
            raise DpergmError(f"Cannot draw an integer below {size}.")
        mask = (1 << (int(size) - 1).bit_length()) - 1
        drawn = np.frombuffer(self._random_bytes(8 * count), "<i8") & mask
        if size <= mask and len(again := np.flatnonzero(drawn >= size)):
            drawn[again] = self.below(size, len(again))
        return drawn

    def successes(self, size: int, chance: float) -> Ints:
        """Which of `size` independent trials succeed, in order. Time follows the successes."""
        if not 0 <= chance <= 1:
            raise DpergmError("A chance must lie between 0 and 1.")
        found = [np.zeros(0, np.int64)]
        if chance >= _SKIP_BELOW or (chance > 0 and size <= CHUNK):
            for start in range(0, size, CHUNK):
                passed = self._is_below(chance, min(CHUNK, size - start))
                found.append(np.flatnonzero(passed) + start)
        elif chance > 0:
            done = 0
            while done < size:
                wanted = 2 * (size - done) * chance + 8
                hits, length = self._stretch(chance, int(min(wanted, CHUNK / 8)))
                found.append(hits[hits < size - done] + done)
                done += length
        return np.concatenate(found)

    def geometric(self, chance: float, count: int) -> Ints:
        """`count` draws of the number of failures before a success."""
        if not 2.0**-32 <= chance <= 1:
            raise DpergmError(f"A geometric draw needs a chance from 2^-32 to 1, not {chance}.")
        hits, done = np.zeros(0, np.int64), 0
        while len(hits) < count:
            more, length = self._stretch(chance, 2 * (count - len(hits)) + 4)
            hits, done = np.append(hits, more + done), done + length
        return np.diff(hits[:count], prepend=-1) - 1

    def _is_below(self, chance: Any, count: int) -> Bools:
        """`chance` is one float for all `count` draws, or an array with one for each."""
        drawn = np.frombuffer(self._random_bytes(count), np.uint8)
        scaled = 256 * chance
        single = np.ndim(scaled) == 0
        digit = int(scaled) if single else np.floor(scaled)
        result = drawn < digit
        if len(tied := np.flatnonzero(drawn == digit)):
            rest = scaled - digit if single else scaled[tied] - digit[tied]  # type: ignore[index]
            if np.any(rest):
                result[tied] = self._is_below(rest, len(tied))
        return result

    def _stretch(self, chance: float, count: int) -> tuple[Ints, int]:
        """The successes in a run of trials, and its length.

        The run ends at its `count`th candidate. A trial is a candidate with chance 2^-m, and a
        candidate succeeds with chance `chance` × 2^m.
        """
        m = halvings(chance)
        candidates = np.cumsum(self._gaps(m, count) + 1) - 1
        return candidates[self._is_below(math.ldexp(chance, m), count)], int(candidates[-1]) + 1

    def _gaps(self, m: int, count: int) -> Ints:
        """Failures before a success of chance 2^-m, as 2^m × laps + rest.

        With r = 1 - 2^-m, a gap has weight r^gap = (r^(2^m))^laps × r^rest. So the two parts
        are independent: laps is geometric, and rest is uniform, kept with chance r^rest.
        """
        rests = np.zeros(0, np.int64)
        while len(rests) < count:
            proposed = self.below(1 << m, 5 * (count - len(rests)) // 3 + 8)
            rests = np.append(rests, proposed[self._all_fail(m, proposed)])
        # One run of laps serves all gaps: each gap takes those before the next broken lap.
        whole: Bools = np.zeros(0, bool)
        while (lacking := count - len(whole) + int(whole.sum())) > 0:
            whole = np.append(whole, self._all_fail(m, np.full(5 * lacking // 3 + 8, 1 << m)))
        laps = np.diff(np.flatnonzero(~whole)[:count], prepend=-1) - 1
        return (laps << m) + rests[:count]

    def _all_fail(self, m: int, trials: Ints) -> Bools:
        """True with chance (1 - 2^-m)^t, for each t ≤ 2^m in `trials`.

        Round k is passed with chance (t - k + 1) / (k 2^m), so k rounds are passed with chance
        C(t, k) 2^-mk. The chance of stopping in an odd round is the alternating sum of these,
        which is the binomial expansion of the power.
        """
        result = np.ones(len(trials), bool)
        active, k = np.arange(len(trials)), 1
        while len(active):
            active = active[self.below(k << m, len(active)) <= trials[active] - k]
            k += 1
            result[active] = k % 2 == 1
        return result
