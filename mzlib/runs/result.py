"""The file result.nc."""

import json
import os
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

FORMAT_VERSION = 1
Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name whose content becomes ``path`` whole, or not at all."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        yield temporary
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def versions() -> dict[str, str]:
    """The versions of what a result's numbers depend on."""
    found = {"python": platform.python_version()}
    for package in "mzlib-uq", "numpy", "scipy", "chaospy", "numpoly":
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def as_variables(given: Mapping[str, Any]) -> Variables:
    """Give each variable its dimensions, and check that their sizes agree."""
    variables: Variables = {}
    sizes: dict[str, int] = {}
    for name, value in given.items():
        dims, data = value if isinstance(value, tuple) else ((name,) * np.ndim(value), value)
        dims = (dims,) if isinstance(dims, str) else tuple(dims)
        data = np.array(np.nan if data is None else data)
        if data.dtype.kind == "O" and all(isinstance(item, str) for item in data.flat):
            data = data.astype(str)
        if data.dtype.kind not in "biufU":
            raise TypeError(
                f"{name} has the type {data.dtype}, but netCDF stores real numbers and text. "
                "Save the real and imaginary parts of a complex array apart."
            )
        if len(set(dims)) != data.ndim:
            raise ValueError(
                f"{name} has {data.ndim} axes. Name each: {name}=(('model', 'time'), array)."
            )
        for dim, size in zip(dims, data.shape, strict=True):
            if sizes.setdefault(dim, size) != size:
                raise ValueError(f"{name} has {size} entries along {dim!r}, not {sizes[dim]}.")
        variables[name] = dims, data.astype("i1") if data.dtype.kind == "b" else data
    return variables


def write_result(
    path: Path, variables: Variables, parameters: Mapping[str, Any], **attributes: str
) -> None:
    """Write netCDF through h5netcdf, which spares each kernel the import of xarray."""
    import h5netcdf
    import h5py

    with replacing(path) as temporary, h5netcdf.File(temporary, "w") as file:
        for dims, data in variables.values():
            for dim, size in zip(dims, data.shape, strict=True):
                if dim not in file.dimensions:
                    file.dimensions[dim] = size
        for name, (dims, data) in variables.items():
            if data.dtype.kind == "U":
                file.create_variable(name, dims, h5py.string_dtype())[...] = data.astype(object)
            else:
                file.create_variable(name, dims, data=data)
        file.attrs.update({name: _attribute(value) for name, value in parameters.items()})
        file.attrs.update(
            attributes,
            format_version=FORMAT_VERSION,
            parameters=json.dumps(parameters, default=str),
            versions=json.dumps(versions()),
        )


def _attribute(value: Any) -> Any:
    items = value if isinstance(value, list) and value else [value]
    numeric = all(type(item) is float or type(item) is int and abs(item) < 2**63 for item in items)
    return value if numeric or isinstance(value, str) else json.dumps(value, default=str)


def read_summary(path: Path) -> tuple[str, str, dict[str, Any]]:
    """The status, the message and the scalars; ``error(model)`` gives one scalar per model."""
    import h5netcdf

    def plain(variable: Any) -> list[Any]:
        items = np.ravel(variable[...]).tolist()
        return [item.decode() if isinstance(item, bytes) else item for item in items]

    scalars = {}
    with h5netcdf.File(path, "r") as file:
        found = file.variables
        if "model" in found and "error" in found and found["error"].dimensions == ("model",):
            for model, error in zip(plain(found["model"]), plain(found["error"]), strict=True):
                if model != "full":
                    scalars[f"error_{model}"] = error
        scalars |= {name: plain(v)[0] for name, v in found.items() if not v.dimensions}
        message = file.attrs.get("message", "")
        return str(file.attrs.get("status", "ok")), str(message) if len(message) else "", scalars
