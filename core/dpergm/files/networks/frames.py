"""pandas frames: of ties, of nodes, or holding a matrix. Ids keep their type."""

from typing import Any

import numpy as np

from dpergm.contracts.attribute import Attribute
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.nodes import NodeList
from dpergm.files.networks.graphs import INFERRED
from dpergm.files.networks.listing import Listing
from dpergm.files.networks.matrices import Matrix, matrix_listing
from dpergm.files.networks.node_lists import find_column, usual_id_column
from dpergm.files.networks.reading import Reading
from dpergm.files.networks.tables import counts_rows
from dpergm.files.networks.tie_lists import no_values, pick_columns, tie_listing, usual_ends
from dpergm.files.networks.values import object_attributes

_NAME = "The frame"


def frame_listing(frame: Any, nodes: NodeList | None, how: Reading) -> Listing:
    if _is_matrix(frame, how):
        matrix = Matrix(_NAME, _floats(frame))
        if not (_numbered(frame.index) and _numbered(frame.columns)) or (
            nodes is not None and set(frame.index) == set(nodes.ids)
        ):
            matrix = Matrix(_NAME, matrix.values, list(frame.index), list(frame.columns))
        return matrix_listing(matrix, nodes, how)

    def place(row: int) -> str:
        return f"{_NAME}, row {frame.index[row]}"

    kinds = [dtype.kind for dtype in frame.dtypes]
    picked = pick_columns(_NAME, list(frame.columns), lambda at: kinds[at] in "biuf", how)
    tails, heads, *valued = (frame.iloc[:, at] for at in picked)
    if len(blank := np.flatnonzero(_blank(tails) | _blank(heads))):
        raise DpergmError(f"{place(blank[0])}: one end of the tie is blank. Fill it in or drop it.")
    if how.threshold is not None and not valued:
        raise no_values(_NAME)
    values = _floats(valued[0]) if valued else None
    return tie_listing(_NAME, (tails.tolist(), heads.tolist()), values, place, nodes, how)


def _is_matrix(frame: Any, how: Reading) -> bool:
    if how.layout or how.columns:
        return how.layout == "matrix"
    if set(frame.index) != set(frame.columns):
        if not how.bipartite or usual_ends(list(frame.columns)):
            return False
        numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
        return numeric and (frame.shape[1] > 3 or bool(frame.isin([0, 1]).all(axis=None)))
    # Two or three ties in a frame without labels are square too.
    return len(frame) > 3 or not _numbered(frame.index) or bool(frame.isin([0, 1]).all(axis=None))


def _numbered(labels: Any) -> bool:
    return list(labels) == list(range(len(labels)))


def _renumbers(column: list[Any]) -> bool:
    """Whether a column numbers the rows too, but not as the default index does."""
    whole = all(type(value) is int for value in column)
    return whole and counts_rows(sorted(column)) and not _numbered(column)


def _blank(column: Any) -> Any:
    return column.isna().to_numpy() | column.isin([""]).to_numpy()


def _floats(source: Any) -> Any:
    try:
        return source.astype("Float64").to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise DpergmError(f"{_NAME} must hold numbers as values ({error}). Convert it.") from None


def frame_nodes(frame: Any, how: Reading) -> NodeList:
    """Ids come from the column that is named, or usual; an index that was set outranks `name`."""
    name, names = "The frame of nodes", list(frame.columns)
    at = usual_id_column(names)
    if how.id_column is not None:
        at = None if how.id_column == frame.index.name else find_column(names, how.id_column, name)
    elif frame.index.name is not None:
        at = None
    elif at is None and names and _numbered(frame.index) and _renumbers(frame.iloc[:, 0].tolist()):
        raise DpergmError(
            f"{name}: the ids may be its index or the column {names[0]!r}. "
            "Pass id_column=, or name the index with rename_axis('id')."
        )
    ids = frame.index.to_series() if at is None else frame.iloc[:, at]
    if _blank(ids).any():
        raise DpergmError(f"{name} has a blank id. Fill it in or drop the row.")
    columns = {str(names[k]): frame.iloc[:, k] for k in range(len(names)) if k != at}
    if len(columns) < len(names) - (at is not None):
        raise DpergmError(f"{name} has two columns of one name. Rename one.")
    attributes = object_attributes((key, column.tolist()) for key, column in columns.items())
    for key, attribute in attributes.items():
        if columns[key].dtype.name == "category":
            order = object_attributes([(key, columns[key].cat.categories)])
            attributes[key] = Attribute(attribute.values, order[key].values if order else None)
    return NodeList(ids.tolist(), attributes, inferred=bool(frame.attrs.get(INFERRED)))
