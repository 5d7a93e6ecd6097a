"""The errors and the warning that are meant for users."""


class DpergmError(Exception):
    """Something cannot be done as asked. The message names the cause and the next step."""


class NoFiniteEstimateError(DpergmError):
    """The likelihood has no maximum at finite coefficients. `terms` names those that run off."""

    def __init__(self, message: str, terms: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.terms = terms


class ConvergenceError(DpergmError):
    """A fit reached its work limit, or the model cannot produce networks like the data."""


class PluginError(DpergmError):
    """A term, mechanism or sampler is missing, ambiguous or breaks its contract."""


class DpergmWarning(UserWarning):
    """A result was produced, but something about it needs the user's attention."""
