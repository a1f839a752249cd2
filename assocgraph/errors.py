"""The errors. Catch ``AssocGraphError`` or the builtin; the classes between are private."""

from importlib import import_module
from types import ModuleType


class AssocGraphError(Exception):
    """The root of every error that assocgraph raises."""


class BadValueError(AssocGraphError, ValueError):
    """An argument or an input file has the right type and an unusable value."""


class BadTypeError(AssocGraphError, TypeError):
    """An argument has the wrong type."""


class UnknownNameError(AssocGraphError, KeyError):
    """No such ball, label or chain."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would wrap the sentence in quotes


class FileError(AssocGraphError, OSError):
    """A file cannot be read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or folder does not exist."""


class PictureError(FileError, ValueError):
    """A picture is corrupt, oversized or not a picture."""


class StoreError(FileError):
    """The store's file is damaged, foreign, too new, full or locked."""


class ReadOnlyError(StoreError, PermissionError):
    """A write to a store that is read-only."""


class MissingExtraError(AssocGraphError, ImportError):
    """An optional dependency is not installed."""


def file_error(error: OSError, doing: str, path: object) -> FileError:
    """Restate an error of the operating system: "cannot <doing> <path>: <cause>"."""
    kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
    return kind(f"cannot {doing} {str(path)!r}: {error.strerror or error}")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}: "
            f'run pip install ".[{extra}]" in a clone of assocgraph'
        ) from error
