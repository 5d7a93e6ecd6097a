"""The error for an exception that compiled code raised."""

import contextlib
import ctypes
import pickle

from dpergm.contracts.errors import PluginError
from dpergm.native.plain import VARIABLE


class _Raised(ctypes.Structure):
    """How numba's record of an exception begins: a constant of the machine code, pickled."""

    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


def failure(address: int | None) -> PluginError:
    """`address` is what the call left in its `exception` argument."""
    cause = "an exception"
    if address:
        raised = _Raised.from_address(address)
        with contextlib.suppress(Exception):  # a plugin's own class may not unpickle here
            kind, arguments, _ = pickle.loads(ctypes.string_at(raised.pickled, raised.size))
            cause = ": ".join([kind.__name__, *map(str, arguments)]).rstrip(".")
    return PluginError(
        f"The compiled code of a term, mechanism or sampler raised {cause}. "
        f"To debug it as Python, set {VARIABLE}=1."
    )
