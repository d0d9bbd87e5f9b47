"""Reads a Parquet file, or a folder of files whose columns may differ, as one table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import attrs
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from relframe.core.contract.errors import DataError, describe, warn
from relframe.tables.arrow import copy_to_arrow, merged_levels
from relframe.tables.cells import losslessly_typed
from relframe.tables.header import check_width

_NO_KEY = "__HIVE_DEFAULT_PARTITION__"
_EXTENSIONS = (".parquet", ".parq", ".pq")
_PIECE_BYTES = 128 << 20


@attrs.frozen
class Piece:
    """Some row groups of one Parquet file, which are read together.

    `constants` has the columns that come from key=value folders in its path, and `ranges` has those
    that come from a pandas range index.
    """

    file: Any
    row_groups: Sequence[int]
    constants: Mapping[str, Any]
    ranges: Mapping[str, range]


@attrs.frozen(eq=False)
class Dataset:
    """A Parquet file or folder, as pieces to read and the schema that they share.

    `levels` has the order of the levels of each ordered categorical column, over all the files.
    """

    pieces: Sequence[Piece]
    schema: pa.Schema
    levels: Mapping[str, pa.Array]

    @classmethod
    def at(cls, path: Path) -> "Dataset":
        with _as_data_error():
            files = _files_in(path) if path.is_dir() else [path]
            if not files:
                raise DataError(f"There are no Parquet files in {path}.")
            keys = [_keys(file.relative_to(path)) for file in files]
            return cls._of([str(file) for file in files], keys)

    @classmethod
    def of_bytes(cls, content: bytes) -> "Dataset":
        with _as_data_error():
            return cls._of([copy_to_arrow(content)], [{}])

    @classmethod
    def _of(cls, files: list[Any], keys: list[dict[str, str | None]]) -> "Dataset":
        footers = [pq.read_metadata(file) for file in files]
        fields = _fields(footers)
        levels = _ordered_levels(fields, files)
        constants = {
            name: losslessly_typed(
                pa.chunked_array([[each.get(name) for each in keys]], pa.string())
            )
            for name in dict.fromkeys(name for each in keys for name in each)
            if name not in fields
        }
        fields |= {name: values.type for name, values in constants.items()}
        if not fields:
            raise DataError("There is no Parquet table there.")
        check_width(len(fields))
        pieces = [
            attrs.evolve(
                piece, constants={name: each[i].as_py() for name, each in constants.items()}
            )
            for i, (file, footer) in enumerate(zip(files, footers, strict=True))
            for piece in _pieces(file, footer)
        ]
        return cls(pieces, pa.schema(fields), levels)

    def whole(self) -> pa.Table:
        return pa.concat_tables(map(self.read, self.pieces)).unify_dictionaries()

    def read(self, piece: Piece, names: Sequence[str] | None = None) -> pa.Table:
        """Read one piece as an Arrow table in the shared schema, with nulls for absent columns."""
        fields = self.schema if names is None else [self.schema.field(name) for name in names]
        with _as_data_error(), pq.ParquetFile(piece.file) as file:
            stored = [each.name for each in fields if each.name in set(file.schema_arrow.names)]
            table = file.read_row_groups(piece.row_groups, stored)
            rows = sum(file.metadata.row_group(i).num_rows for i in piece.row_groups)
            columns = []
            for field in fields:
                if field.name in table.column_names:
                    columns.append(self._conformed(table[field.name], field))
                elif field.name in piece.ranges:
                    columns.append(pa.array(piece.ranges[field.name], field.type))
                else:
                    columns.append(
                        pa.repeat(pa.scalar(piece.constants.get(field.name)), rows).cast(field.type)
                    )
            return pa.table(columns, schema=pa.schema(fields))

    def _conformed(self, column: pa.ChunkedArray, field: pa.Field) -> Any:
        if column.null_count == len(column) and column.type != field.type:
            column = pa.chunked_array([pa.nulls(len(column))])
        if field.name in self.levels:
            levels = self.levels[field.name]
            codes = pc.index_in(column.cast(levels.type), levels).combine_chunks()
            return pa.DictionaryArray.from_arrays(codes, levels, ordered=True)
        if pa.types.is_dictionary(field.type) and not pa.types.is_dictionary(column.type):
            column = column.cast(field.type.value_type).dictionary_encode()
        return column.cast(field.type)


@contextmanager
def _as_data_error() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"Cannot read this as Parquet ({describe(error)}).") from error


def _files_in(folder: Path) -> list[Path]:
    """Return the Parquet files under a folder in natural order, with part.2 before part.10."""

    def is_data(file: Path) -> bool:
        parts = file.relative_to(folder).parts
        if not file.is_file() or any(p.startswith(("_", ".")) and "=" not in p for p in parts):
            return False
        with file.open("rb") as stream:
            return file.suffix.lower() in _EXTENSIONS or stream.read(4) == b"PAR1"

    return sorted(filter(is_data, folder.rglob("*")), key=lambda file: in_natural_order(str(file)))


def in_natural_order(text: str) -> list[Any]:
    """Return a sort key that compares the numbers in a text by value, so that 2 comes before 10."""
    parts = re.split(r"([0-9]{1,30})", text)
    return [(int(part), part) if i % 2 else part for i, part in enumerate(parts)]


def _keys(relative: Path) -> dict[str, str | None]:
    """Return the column names and values that the key=value folders in a path stand for."""
    pairs = (part.split("=", 1) for part in relative.parts[:-1] if "=" in part)
    return {unquote(key): None if value == _NO_KEY else unquote(value) for key, value in pairs}


def _fields(footers: Sequence[Any]) -> dict[str, pa.DataType]:
    """Return the name and the common type of every column that any of the Parquet files has.

    A file in which a column is entirely null does not affect that column's type.
    """
    filled: dict[str, list[pa.DataType]] = {}
    stated: dict[str, pa.DataType] = {}
    for footer in footers:
        schema = footer.schema.to_arrow_schema()
        check_width(len(schema))
        if len(set(schema.names)) < len(schema):
            raise DataError("Two columns of the Parquet table have one name. Rename one of them.")
        stated |= dict.fromkeys(_ranges(footer), pa.int64())
        empty = _all_null(footer) if len(footers) > 1 else set()
        for field in schema:
            stated.setdefault(field.name, field.type)
            if footer.num_rows and field.name not in empty:
                filled.setdefault(field.name, []).append(field.type)
    return {name: _common(name, filled.get(name, [kind])) for name, kind in stated.items()}


def _all_null(footer: Any) -> set[str]:
    nulls: dict[str, int] = {}
    for group in map(footer.row_group, range(footer.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            count = chunk.statistics.null_count if chunk.is_stats_set else None
            nulls[chunk.path_in_schema] = nulls.get(chunk.path_in_schema, 0) + (count or 0)
    return {name for name, count in nulls.items() if count == footer.num_rows}


def _common(name: str, kinds: Sequence[pa.DataType]) -> pa.DataType:
    coded = [kind for kind in kinds if pa.types.is_dictionary(kind)]
    values = dict.fromkeys(
        each.value_type if pa.types.is_dictionary(each) else each for each in kinds
    )
    try:
        schemas = [pa.schema({name: kind}) for kind in values]
        kind = pa.unify_schemas(schemas, promote_options="permissive")[0].type
    except pa.ArrowException as error:
        types = " and ".join(map(str, values))
        raise DataError(f"The column {name!r} is {types} in different files.") from error
    return pa.dictionary(pa.int32(), kind, all(each.ordered for each in coded)) if coded else kind


def _ordered_levels(fields: dict[str, pa.DataType], files: Sequence[Any]) -> dict[str, pa.Array]:
    """Return the order of the levels of each ordered categorical column, over all the files.

    If the files do not determine the order, the column is made unordered in `fields`, with a
    warning.
    """
    levels = {}
    for name, kind in fields.items():
        if not (pa.types.is_dictionary(kind) and kind.ordered):
            continue
        orders: list[list[Any]] = []
        for file in files:
            with pq.ParquetFile(file) as opened:
                for column in opened.read([name]).columns:
                    for chunk in column.chunks:
                        if pa.types.is_dictionary(chunk.type):
                            orders.append(chunk.dictionary.to_pylist())
                        else:
                            orders += [[value] for value in chunk.unique().drop_null().to_pylist()]
        if (merged := merged_levels(orders)) is None:
            warn(f"The files do not settle the order of the levels of {name}, so it has none.")
            fields[name] = pa.dictionary(pa.int32(), kind.value_type)
        else:
            levels[name] = pa.array(merged, kind.value_type)
    return levels


def _ranges(footer: Any) -> dict[str, range]:
    """Return each named range index that pandas stored in a file's metadata, not as a column."""
    schema = footer.schema.to_arrow_schema()
    indexes = (schema.pandas_metadata or {}).get("index_columns", ())
    named = (each for each in indexes if isinstance(each, dict) and each.get("name") is not None)
    ranges = {str(each["name"]): range(each["start"], each["stop"], each["step"]) for each in named}
    return {
        name: values
        for name, values in ranges.items()
        if len(values) == footer.num_rows and name not in schema.names
    }


def _pieces(file: Any, footer: Any) -> Iterator[Piece]:
    groups, size, start, rows, ranges = [], 0, 0, 0, _ranges(footer)
    for i in range(footer.num_row_groups):
        groups.append(i)
        size, rows = size + footer.row_group(i).total_byte_size, rows + footer.row_group(i).num_rows
        if size > _PIECE_BYTES and i + 1 < footer.num_row_groups:
            yield Piece(file, groups, {}, {name: each[start:rows] for name, each in ranges.items()})
            groups, size, start = [], 0, rows
    yield Piece(file, groups, {}, {name: each[start:] for name, each in ranges.items()})
