"""From a job file or a dictionary to a checked job, with messages that name the key and the cure."""

from __future__ import annotations

import hashlib
import json
import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ValidationError

from hpc_rse.errors import InputError
from hpc_rse.job.faults import explained, of_job
from hpc_rse.job.material_spec import MaterialSpec
from hpc_rse.job.sections import Job
from hpc_rse.limits import LARGEST_TEXT_FILE
from hpc_rse.text.file import read_text

Model = TypeVar("Model", bound=BaseModel)
JobSource = str | os.PathLike[str] | Mapping[str, Any]
_MATERIAL_SUFFIXES = (".yml", ".yaml", ".csv", ".txt", ".tsv", ".dat", ".mat", ".nk")


@dataclass(frozen=True)
class JobText:
    """The TOML of a job, and the folder that the files it names are relative to."""

    text: str
    folder: Path

    @classmethod
    def of(cls, source: JobSource) -> JobText:
        if isinstance(source, Mapping):
            try:
                return cls(tomli_w.dumps(_plain(source)), Path.cwd())
            except TypeError as error:
                raise InputError(f"a job holds only numbers, text, lists and dictionaries: {error}") from error
        return cls(read_text(Path(source)), Path(source).absolute().parent)

    def parse(self, model: type[Job], to_run: bool = False) -> Job:
        """If it is faulty and `to_run`, the message also has what only a run needs."""
        keys, context = keys_of(self.text), {"folder": self.folder}
        try:
            return model.model_validate(keys, context=context)
        except ValidationError as error:
            raise InputError(of_job(error, model, keys, context, to_run)) from None

    def fingerprint(self, job: Job) -> str:
        """The same for jobs that ask for the same numbers, whatever their comments, layout, [run], [slurm], [infer]."""
        keys = {
            name: section for name, section in tomllib.loads(self.text).items() if name not in ("run", "slurm", "infer")
        }
        keys["basis"] = {key: value for key, value in keys.get("basis", {}).items() if key != "file"}
        keys["files"] = [_content_of(path) for path in _files_in(job) if path != job.basis.file]
        return hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()


def _files_in(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    for item in vars(value).values() if isinstance(value, BaseModel) else value if isinstance(value, list) else ():
        yield from _files_in(item)


def _content_of(path: Path) -> str:
    """A file of modes can be too large to read twice, so its size and time stand for it."""
    status = path.stat()
    return (
        f"{status.st_size} {status.st_mtime_ns}"
        if status.st_size > LARGEST_TEXT_FILE
        else hashlib.sha256(path.read_bytes()).hexdigest()
    )


def keys_of(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = 'text and values with a unit go in straight quotes, as in radius = "200 nm"'
        raise InputError(f"this is not valid TOML: {error}; {hint}") from None


def validated(model: type[Model], text: str, folder: Path) -> Model:
    try:
        return model.model_validate(keys_of(text), context={"folder": folder})
    except ValidationError as error:
        raise InputError(explained(error, model)) from None


def material_from(source: str, keys: Mapping[str, Any]) -> MaterialSpec:
    """A file, a common name or a page of the database, with further keys, as a command line gives them."""
    is_file = Path(source).is_file() or Path(source).suffix.lower() in _MATERIAL_SUFFIXES
    try:
        return MaterialSpec.model_validate({"file" if is_file else "material": source, **keys})
    except ValidationError as error:
        raise InputError(explained(error, MaterialSpec)) from None


def _plain(value: object) -> Any:
    """What TOML can hold, from what a notebook would pass."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+.17g}j"
    return os.fspath(value) if isinstance(value, os.PathLike) else value
