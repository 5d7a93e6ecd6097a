"""Running chains: side by side on threads, and until they have forgotten their start."""

import contextlib
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Protocol, TypeVar

from dpergm.contracts.arrays import Floats
from dpergm.contracts.errors import ConvergenceError, DpergmWarning
from dpergm.native.plain import is_plain
from dpergm.sampling.chain import Chain, TooManyTiesError
from dpergm.sampling.mixing import autocorrelation_time, varies


class Stoppable(Protocol):
    stop: threading.Event


Runner = TypeVar("Runner", bound=Stoppable)
Result = TypeVar("Result")

_MOST_TIES = 20_000_000
_PILOT_DRAWS = 256
_LEAST_BURN_IN = 1 << 17
_MOST_PILOT_SWEEPS = 8192


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def each(chains: Sequence[Runner], work: Callable[[Runner], Result], workers: int) -> list[Result]:
    """`work` on every chain. The results do not depend on the number of workers."""

    def attempt(chain: Runner) -> Result | TooManyTiesError:
        try:  # the other chains go on, or their state would depend on timing
            return work(chain)
        except TooManyTiesError as error:
            return error

    if workers == 1 or len(chains) == 1 or is_plain():
        results = [attempt(chain) for chain in chains]
    else:
        with ThreadPoolExecutor(workers) as pool:
            try:
                futures = [pool.submit(attempt, chain) for chain in chains]
                waiting = set(futures)
                while waiting:  # on some systems, only a wait that times out hears Ctrl-C
                    done, waiting = wait(waiting, 0.2, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
            except BaseException:
                for chain in chains:
                    chain.stop.set()
                raise
        results = [future.result() for future in futures]
    for result in results:
        if isinstance(result, TooManyTiesError):
            raise result
    return results  # type: ignore[return-value]


@contextlib.contextmanager
def meanwhile(
    work: Callable[[threading.Event], Result], workers: int
) -> Iterator[Callable[[], Result]]:
    """Gives a function that waits for the result. The event is set once it is no longer wanted."""
    stop = threading.Event()
    if workers == 1 or is_plain():
        yield lambda: work(stop)
        return
    with ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(work, stop).result
        finally:
            stop.set()


def sweep(chain: Chain) -> int:
    """The number of steps in which a good sampler visits each tie about once."""
    return max(2 * chain.n_ties, len(chain.folding.classes) // 2, 16)


def settle(chain: Chain, weights: Floats) -> int:
    """Run the chain into equilibrium, and return the steps between nearly independent draws."""
    chain.aim(weights)
    chain.draw(1, _LEAST_BURN_IN)  # a nearly empty network can look settled for a while
    interval, mixed = pilot(chain, weights)
    if not mixed:
        warnings.warn(
            "The chain mixes very slowly, so the draws may depend on its start and on each "
            "other. The model may be degenerate. Set burn_in and interval to run it longer.",
            DpergmWarning,
            stacklevel=2,
        )
    return interval


def pilot(chain: Chain, weights: Floats) -> tuple[int, bool]:
    """Run until the draws are many times the chain's memory. Returns the steps between nearly
    independent draws, and whether it came to that."""
    interval = sweep(chain) // 4 | 1
    while True:
        chain.aim(weights)
        draws = chain.draw(_PILOT_DRAWS, interval)[None]
        moving = draws[..., varies(draws)]
        time = autocorrelation_time(moving).max(initial=1.0)
        if time <= _PILOT_DRAWS / 24 and _PILOT_DRAWS * interval >= 16 * sweep(chain):
            return max(int(2 * time * interval), sweep(chain)), True
        if _PILOT_DRAWS * interval > max(_MOST_PILOT_SWEEPS * sweep(chain), 1 << 24):
            return _PILOT_DRAWS * interval // 24, False
        interval = 2 * interval + 1


def spaced_draws(
    chain: Chain,
    weights: Floats,
    sizes: Sequence[int],
    burn_in: int | None = None,
    interval: int | None = None,
) -> Iterator[Floats]:
    """Blocks of draws of these sizes. After each, the chain is at the block's last network."""
    with bounded(chain):
        if burn_in:
            for part in (burn_in // 4, burn_in - burn_in // 4):
                chain.aim(weights)
                chain.draw(min(part, 1), max(part, 1))
        if burn_in is None or interval is None:
            found = settle(chain, weights)
            interval = interval or found
        chain.aim(weights)
        for size in sizes:
            yield chain.draw(size, interval)


@contextlib.contextmanager
def bounded(chain: Chain) -> Iterator[None]:
    """Stops a chain that is filling up before it fills the memory."""
    chain.most_ties = _MOST_TIES
    try:
        yield
    except TooManyTiesError:
        raise ConvergenceError(
            f"A simulated network passed {_MOST_TIES:,} ties. Check the coefficients: "
            "the model may be degenerate, or that of edges too high for so many nodes."
        ) from None
