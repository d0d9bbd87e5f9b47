"""Reads a command's input, runs the analysis, and writes or prints the result."""

import csv
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import PurePath
from typing import Any

import attrs
import click

from relframe.cli.console import print_json
from relframe.core.contract.errors import UsageError, collect_warnings, reworded
from relframe.tables.destination import check_is_html, check_writable
from relframe.tables.images import is_image_path, is_nifti_path, write_image
from relframe.tables.read import FILE_OPTIONS, TableFile, load, refuse_unused
from relframe.tables.stack import labels_of_files
from relframe.tables.write import format_of, write_table


@attrs.frozen
class Outputs:
    """The destinations of the output table and the report, and whether to print JSON."""

    table: str | None
    report: str | None
    as_json: bool
    source: str | None = None

    @classmethod
    def checked(cls, options: dict[str, Any], inputs: list[str]) -> "Outputs":
        """Remove the output options from `options`, check that they can work, and return them."""
        outputs = cls(
            options.pop("output", None),
            options.pop("report", None),
            options.pop("as_json", False),
            PurePath(inputs[0]).name if inputs and inputs[0] != "-" else None,
        )
        if [outputs.table, outputs.report, "-" if outputs.as_json else None].count("-") > 1:
            raise UsageError("Only one of -o -, --report - and --json can have standard output.")
        taken = [*inputs, *options.get("plugin", ())]
        taken += [each for value in options.values() for each in _image_paths(value)]
        if outputs.table:
            if not is_nifti_path(outputs.table):
                format_of(outputs.table)
            elif not any(map(is_image_path, inputs)):
                raise UsageError(f"{outputs.table} is an image, which needs an image as the input.")
            check_writable(outputs.table, taken)
        if outputs.report:
            check_is_html(outputs.report)
            check_writable(outputs.report, [*taken, *filter(None, [outputs.table])])
        return outputs

    def deliver(self, result: Any, write: Callable[[Any, str], None] = write_table) -> None:
        if self.table and is_nifti_path(self.table):
            write_image(result.to_image(), self.table)
        elif self.table:
            write(result.table, self.table)
        if self.report:
            from relframe.results.report import write_page

            write_page(result, self.report, shlex.join(["relframe", *sys.argv[1:]]), self.source)
        if self.as_json:
            print_json(result.to_dict())
        else:
            click.echo(result.summary(), err=bool({"-", "/dev/stdout"} & {self.table, self.report}))


def _image_paths(value: Any) -> list[str]:
    return [each for each in (value if isinstance(value, list) else [value]) if is_image_path(each)]


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Return only the options that the user set, so that the Python defaults apply to the rest."""
    options = {name: value for name, value in options.items() if value not in (None, ())}
    if "at" in options:
        options["at"] = [
            _number_or_text(each.strip()) for each in next(csv.reader([options["at"]]), [])
        ]
    return {
        name: list(value) if isinstance(value, tuple) else value for name, value in options.items()
    }


def _number_or_text(text: str) -> float | str:
    """Return a text as a number if it is written as one, and keep a label such as 007 as text."""
    try:
        return float(text) if f"{float(text):.15g}" == text else text
    except ValueError:
        return text


@contextmanager
def opened(file: str | list[str], options: dict[str, Any]) -> Iterator[Any]:
    """Yield the table that a file holds, the path of an image, or several tables by their labels.

    The options for reading files are removed from `options`, and any reference is read too.
    """
    files = [file] if isinstance(file, str) else file
    of_file = {name: options.pop(name) for name in FILE_OPTIONS if name in options}
    with collect_warnings():
        labels = labels_of_files(files)
        paths = [*files, *filter(None, [options.get("reference")])]
        sources = [_loaded(path, of_file, is_one_of_several=len(files) > 1) for path in paths]
        kinds = ["an image" if isinstance(each, str) else each.kind for each in sources]
        refuse_unused(of_file, kinds)
        options.update(zip(["reference"], sources[len(files) :], strict=False))
        yield sources[0] if len(files) == 1 else dict(zip(labels, sources, strict=False))


def _loaded(path: str, of_file: dict[str, Any], is_one_of_several: bool) -> TableFile | str:
    """Return a file's table, or the path of an image. Among several, an error names the file."""
    if is_image_path(path):
        if is_one_of_several:
            raise UsageError(f"{path} is an image. Analyse each image in a run of its own.")
        return path
    where = f"In {path}: " * is_one_of_several
    with reworded(lambda text: text if path in text else where + text):
        return load(path, **of_file)


def _in_long_form(source: Any, options: dict[str, Any]) -> Any:
    """Return several files, or contrasts side by side, as a LongTable with a group for each.

    That is done before the analysis, so that the output can copy the input's cells from it. Any
    plugin files in `options` are loaded into a registry there, as they may hold layouts.
    """
    from relframe.core.contract.registry import with_plugins
    from relframe.inputs.stacking import stacked, unpivoted

    options["registry"] = with_plugins(None, options.pop("plugin", None))
    return unpivoted(stacked(source), options, options["registry"])


def with_stdout_to_stderr(task: Callable[..., Any], /, *data: Any, **options: Any) -> Any:
    """Run an analysis with standard output redirected to standard error.

    A plugin that prints then cannot corrupt the JSON or the table on standard output.
    """
    with redirect_stdout(sys.stderr):
        return task(*data, **options)


def analyse(task: Callable[..., Any], options: dict[str, Any]) -> None:
    options = given(options)
    takes_groups = "files" in options
    files = options.pop("files") if takes_groups else [options.pop("file")]
    file, reference = files[0], options.get("reference")
    if reference == "-" and "-" in files:
        raise UsageError("Only one of FILE and --reference can come from standard input.")
    outputs = Outputs.checked(options, [*files, *filter(None, [reference])])
    if len(files) > 1:
        if "scheduler" in options:
            raise UsageError("With --scheduler, give one table, and its column of groups as --by.")
        outputs = attrs.evolve(outputs, source=", ".join(PurePath(each).name for each in files))
    if "scheduler" in options and not is_image_path(file):
        from relframe.tables import folders

        refuse_unused({name: options.get(name) for name in FILE_OPTIONS}, ["Parquet"])
        if outputs.table and format_of(outputs.table) != ".parquet":
            raise UsageError("With --scheduler the output is a Parquet folder: -o NAME.parquet.")
        with folders.connected(options.pop("scheduler")):
            if reference:
                options["reference"] = folders.read_folder(reference)
            outputs.deliver(
                with_stdout_to_stderr(task, folders.read_folder(file), **options),
                folders.write_folder,
            )
        return
    with opened(files, options) as source:
        carried = source if isinstance(source, TableFile) else None
        if takes_groups and not isinstance(source, str):
            source = with_stdout_to_stderr(lambda: _in_long_form(source, options))
            carried = source.table
        if carried and outputs.table and format_of(outputs.table) == ".xlsx":
            from relframe.tables.workbook import check_fits

            check_fits(*carried.table.shape)
        result = with_stdout_to_stderr(task, source, **options)
    outputs.deliver(result, lambda table, path: write_table(table, path, carried))
