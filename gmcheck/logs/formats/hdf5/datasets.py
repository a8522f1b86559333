"""Reading the numbers or the text in an HDF5 dataset."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import h5py
import numpy as np
from h5py import h5s, h5z
from numpy.typing import NDArray

from gmcheck.errors import LogError
from gmcheck.logs.tree import nodes
from gmcheck.logs.tree.nodes import Array, Index, Other, join

# h5py has no exception of its own: which one a damaged file gives depends on where it is hit.
DAMAGE = (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError)
_LONGEST_TEXT = 2**27  # bytes; a tracker's ids may be text, one for each row


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Report a part of the file that HDF5 cannot read."""
    try:
        yield
    except LogError:
        raise
    except DAMAGE as why:
        raise LogError(f"{what} cannot be read: the file is damaged or truncated ({why}).") from why


@dataclass(frozen=True)
class Stored:
    """A dataset, or a field of a compound one, with its axes as HDF5 has them."""

    path: str
    dataset: Any
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None
    column: tuple[str, ...] = ()  # the names of the fields that lead to it
    inner: tuple[int, ...] = ()  # the axes of those among them that are arrays of records

    @property
    def whole_shape(self) -> tuple[int, ...]:
        return self.shape + self.inner + self.dtype.shape

    def field(self, name: str) -> "Stored":
        place = replace(self, path=join(self.path, name), column=(*self.column, name))
        return replace(place, dtype=self.dtype.base[name], inner=self.inner + self.dtype.shape)

    def array(self) -> Array | Other:
        base, inner = self.dtype.base, self.inner + self.dtype.shape
        if base.kind not in "fiub":
            return nodes.not_numbers(self.path, base)
        chunks = self.chunks and self.chunks + inner
        return Array(self.path, self.whole_shape, base, self.read, chunks)

    def text(self, utf16: bool = False, characters: bool = False) -> Other:
        """`characters` says that the last axis runs along each string."""
        if math.prod(self.whole_shape) * self.dtype.base.itemsize > _LONGEST_TEXT:
            return Other(self.path, "text")
        words: Any = self.read(())
        if utf16:
            lines = np.atleast_2d(words.T).astype("<u2")
            words = [line.tobytes().decode("utf-16-le", "replace") for line in lines]
        elif characters and words.ndim > 1:
            words = [line.tobytes() for line in words.reshape(-1, words.shape[-1])]
        return Other(self.path, "text", nodes.decoded(words))

    def read(self, index: Index) -> NDArray[Any]:
        try:
            if not index and self.dtype.kind in "fiu" and not self.column:
                whole = np.empty(self.shape, self.dtype)
                self.dataset.read(h5s.ALL, h5s.ALL, whole)
                return whole
            dataset = h5py.Dataset(self.dataset, readonly=True)
            source = dataset.fields(self.column[0]) if self.column else dataset
            rank = len(self.shape)
            data: Any = np.asarray(source[index[:rank]])
            for name in self.column[1:]:
                data = data[name]
            return data[(*[slice(None)] * rank, *index[rank:], ...)]
        except DAMAGE:
            with reading(self.path):
                if not (missing := self._missing_filter()):
                    raise
        with suppress(ImportError):
            import_module("hdf5plugin")  # registers the common compressors
        if not self._missing_filter():
            return self.read(index)
        raise LogError(
            f"{self.path} is compressed with {missing}, and the plugin for it is missing. Install "
            "it (`pip install hdf5plugin` has the common ones), or write the log with gzip."
        )

    def _missing_filter(self) -> str | None:
        properties = self.dataset.get_create_plist()
        for i in range(properties.get_nfilters()):
            code, _, _, name = properties.get_filter(i)
            with suppress(*DAMAGE):
                if h5z.filter_avail(code):
                    continue
            known_as = name.decode(errors="replace").split(";")[0]
            return f"HDF5 filter {code}" + (f" ({known_as})" if known_as else "")
        return None
