"""Errors whose message names the place, the cause and the next step."""

import errno

NO_ROOM_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class HypobaseError(Exception):
    """Base of every error that Hypobase raises on purpose. No run is left half stored."""


class InputError(HypobaseError):
    """A file or a setting cannot be used as it is."""


class NotFoundError(HypobaseError):
    """A catalog, event, run or model does not exist, or its name fits several."""


class ServerError(HypobaseError):
    """PostgreSQL cannot be found, started or reached, or holds another schema version; or a Dask cluster fails."""


class QueryError(HypobaseError):
    """The server refused a query."""


class ConflictError(HypobaseError):
    """The change would contradict what the catalog holds."""


class AnalysisError(HypobaseError):
    """The data do not allow a solution."""
