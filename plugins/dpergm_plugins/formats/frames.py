"""Arrays, and pandas frames: of ties, of nodes, of a survey or a matrix. Ids keep their type."""

import importlib
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from dpergm.plugin import Attribute, DpergmError, Facts, Format, Listing, NodeList, Reading
from dpergm_plugins.formats.graphs import is_a, stated
from dpergm_plugins.formats.matrices import Matrix, matrix_listing
from dpergm_plugins.formats.tables.answers import answer_values, matching
from dpergm_plugins.formats.tables.local_ids import unique_ids
from dpergm_plugins.formats.tables.node_lists import stating, usual_id_column
from dpergm_plugins.formats.tables.surveys import nomination_columns, survey_listing
from dpergm_plugins.formats.tables.table import counts_rows, find_column, plain_name
from dpergm_plugins.formats.tables.tie_lists import (
    believing,
    direction_column,
    no_values,
    pick_columns,
    tie_listing,
    usual_ends,
)
from dpergm_plugins.formats.values import cell_text, object_attributes

_NAME = "The frame"


def frame_listing(frame: Any, how: Reading) -> Listing:
    frame, facts = _prepared(frame, how, of_nodes=False)
    (how, facts), names = believing(how, facts), list(frame.columns)

    def place(row: int) -> str:
        return f"{_NAME}, row {frame.index[row]}"

    def cells(at: int) -> list[str]:
        return [cell_text(value) for value in frame.iloc[:, at].tolist()]

    if how.nominations is not None:
        return _survey(frame, place, how).stating(facts)
    if _is_matrix(frame, how):
        return matrix_listing(_matrix(frame, place, how), how, int).stating(facts)
    picked = pick_columns(_NAME, names, cells, how)
    tails, heads = (frame.iloc[:, at] for at in picked[:2])
    if len(blank := np.flatnonzero(_blank(tails) | _blank(heads))):
        raise DpergmError(f"{place(blank[0])}: one end of the tie is blank. Fill it in or drop it.")
    values, coded, column = None, False, None
    if picked[2:]:
        values = answer_values(cells(picked[2]), {}, how, place, gap=True)
        coded, column = values is not None, str(names[picked[2]])
        values = values if coded else _floats(frame.iloc[:, picked[2]])
    elif how.threshold is not None or how.codes is not None:
        raise no_values(_NAME)
    types = None if (at := direction_column(names, cells)) is None else cells(at)
    ends = (tails.tolist(), heads.tolist())
    blocks = frame[how.blocks].tolist() if how.blocks and how.blocks in names else None
    rest = {"place": place, "coded": coded, "column": column}
    return tie_listing(_NAME, ends, values, types, how, blocks, **rest).stating(facts)


def _prepared(frame: Any, how: Reading, *, of_nodes: bool) -> tuple[Any, Facts]:
    """The rows that `where` keeps, and what the frame says of itself if dpergm wrote it."""
    facts = Facts.parse(frame.index.name) or stated(frame.attrs)
    for name in filter(Facts.parse, frame.columns):
        frame, facts = frame.drop(columns=name), Facts.parse(name)
    for column, kept in (how.where or {}).items():
        if of_nodes and plain_name(column) not in map(plain_name, frame.columns):
            continue
        name = frame.columns[find_column(list(frame.columns), column, _NAME)]
        cells = [cell_text(value) for value in frame[name].tolist()]
        frame = frame[matching(cells, {}, kept, f"{_NAME}, column {name!r}")]
        frame = frame if of_nodes else frame.drop(columns=name)
    return frame, facts


def _survey(frame: Any, place: Callable[[int], str], how: Reading) -> Listing:
    names = [frame.columns[at] for at in nomination_columns(list(frame.columns), _NAME, how)]
    rest = frame.drop(columns=names)
    if how.nodes is not None and how.id_column not in (*rest.columns, rest.index.name):
        how = attrs.evolve(how, id_column=None)  # it is the node list's
    answers = {name: frame[name].astype(object).where(~_blank(frame[name]), "") for name in names}
    columns = {name: column.tolist() for name, column in answers.items()}
    return survey_listing(_NAME, _nodes(rest, how, _NAME), columns, {}, place, how)


def _matrix(frame: Any, place: Callable[[int], str], how: Reading) -> Matrix:
    if how.codes is None:
        matrix = Matrix(_NAME, _floats(frame))
    else:
        own = np.array([[a == b for b in frame.columns] for a in frame.index]) & (not how.bipartite)
        cells = [*map(cell_text, np.where(own, "NA", frame.to_numpy(dtype=object)).flat)]
        values = answer_values(cells, {}, how, lambda at: place(at // frame.shape[1]), gap=True)
        matrix = Matrix(_NAME, values.reshape(frame.shape), coded=True)
    if not (_numbered(frame.index) and _numbered(frame.columns)) or (
        how.nodes is not None and set(frame.index) == set(how.nodes.ids)
    ):
        return attrs.evolve(matrix, rows=list(frame.index), columns=list(frame.columns))
    return matrix


def array_listing(array: Any, how: Reading) -> Listing:
    if array.ndim != 2:
        raise DpergmError(f"A matrix has 2 dimensions, not {array.ndim}. Pass one matrix.")
    if how.layout == "ties" and isinstance(array, np.ndarray):
        import pandas

        return frame_listing(pandas.DataFrame(array), how)
    return matrix_listing(Matrix("The matrix", array), how, int)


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
        raise DpergmError(
            f"{_NAME} must hold numbers as values ({error}). Convert it, or say what each "
            "answer means with codes=."
        ) from None


def frame_nodes(frame: Any, how: Reading) -> NodeList:
    frame, facts = _prepared(frame, how, of_nodes=True)
    if how.nominations and how.id_column not in (*frame.columns, frame.index.name):
        how = attrs.evolve(how, id_column=None)  # it is the survey's
    return stating(_nodes(frame, how, "The frame of nodes"), facts)


def _nodes(frame: Any, how: Reading, name: str) -> NodeList:
    """Ids come from the column that is named, or usual; an index that was set outranks `name`."""
    names = list(frame.columns)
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
    return NodeList(unique_ids(name, ids.tolist(), attributes, how), attributes)


def _example(module: str, make: str) -> Callable[[], list[tuple[Any, Any]]]:
    return lambda: [(getattr(importlib.import_module(module), make)([[0, 1], [1, 0]]), [(0, 1)])]


PANDAS = Format(
    "pandas",
    frame_listing,
    takes=is_a("pandas", "DataFrame"),
    options=("nominations", "where"),
    read_nodes=frame_nodes,
    examples=_example("pandas", "DataFrame"),
)
NUMPY = Format(
    "numpy", array_listing, takes=is_a("numpy", "ndarray"), examples=_example("numpy", "array")
)
SCIPY = Format(
    "scipy",
    array_listing,
    takes=is_a("scipy.sparse", "sparray", "spmatrix"),
    examples=_example("scipy.sparse", "csr_array"),
)
