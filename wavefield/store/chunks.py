"""Reading and writing Zarr 3 arrays, a whole chunk at a time and with checksums.

zarr-python reads a lost chunk as the fill value, and turns a partial write into a read, a change
and a write, which two tasks can interleave. Neither can happen through this interface.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np

from wavefield.errors import RunError
from wavefield.store.location import Location

ChunkIndex = tuple[int, ...]
Region = tuple[slice, ...]
# The chains of codecs that wavefield writes.
_CODECS = (["bytes", "crc32c"], ["bytes", "blosc", "crc32c"], ["vlen-utf8", "crc32c"])
_CHECKSUM_BYTES = 4
# The CRC32C of any payload that is followed by its own CRC32C.
_SOUND_CHECKSUM = 0x48674BC7
_SHUFFLES = {"noshuffle": 0, "shuffle": 1, "bitshuffle": 2}


class DamagedChunk(RunError):
    """A chunk that must exist is missing, or fails its checksum."""

    @classmethod
    def at(
        cls, location: Location, keys: Sequence[str], *, is_missing: bool | None = None
    ) -> "DamagedChunk":
        """Return the error that names the first of some chunks, and the repair."""
        state = {True: "missing", False: "damaged", None: "missing or damaged"}[is_missing]
        others = f", as are {len(keys) - 1:,} more" if len(keys) > 1 else ""
        return cls(
            f"{location}: the chunk {keys[0]} is {state}{others}. "
            "Run the command that made this store again to repair it."
        )


def overlaps(region: Region, box: tuple[int, ...]) -> Iterator[tuple[ChunkIndex, Region, Region]]:
    """Cut an array into boxes of one shape, such as its chunks, and yield those in a region.

    Yields
    ------
    index : tuple of int
        The box's index along each axis.
    shared : Region
        What the box and the region have in common, counted from the start of the array.
    within_region : Region
        The same, counted from the start of the region.
    """
    for index in boxes_in(region, box):
        shared = tuple(
            slice(max(part.start, number * length), min(part.stop, (number + 1) * length))
            for part, number, length in zip(region, index, box, strict=True)
        )
        yield index, shared, _relative_to(shared, region)


def boxes_in(region: Region, box: tuple[int, ...]) -> Iterator[ChunkIndex]:
    """Yield only the indices of `overlaps`, which is much quicker."""
    indices_by_axis = [_boxes_along(part, length) for part, length in zip(region, box, strict=True)]
    return itertools.product(*indices_by_axis)


def _boxes_along(part: slice, length: int) -> range:
    """Return the indices of the boxes of this length that meet a part of one axis."""
    if part.stop <= part.start:
        return range(0)
    first = part.start // length
    last = (part.stop - 1) // length
    return range(first, last + 1)


def _relative_to(inner: Region, outer: Region) -> Region:
    """Return a region as it is counted from the start of another that holds it."""
    return tuple(
        slice(part.start - whole.start, part.stop - whole.start)
        for part, whole in zip(inner, outer, strict=True)
    )


def seal(payload: bytes) -> tuple[bytes, bytes]:
    """Return `payload` and its CRC32C, as the Zarr codec stores them."""
    return payload, google_crc32c.value(payload).to_bytes(_CHECKSUM_BYTES, "little")


def unseal(data: bytes | None) -> memoryview | None:
    """Return bytes without the CRC32C at their end, or None if they fail that checksum."""
    if data is None or len(data) <= _CHECKSUM_BYTES:
        return None
    if google_crc32c.value(data) != _SOUND_CHECKSUM:
        return None
    return memoryview(data)[:-_CHECKSUM_BYTES]


@dataclass(frozen=True)
class Blosc:
    """The settings of numcodecs' Blosc, under their names in the Zarr specification."""

    cname: str
    clevel: int
    shuffle: str


@dataclass(frozen=True)
class ChunkedArray:
    """One array of a store: little-endian bytes, then Blosc if given, then CRC32C.

    An array of objects holds text, as Zarr's `string`.
    """

    location: Location
    path: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    fill: float = math.nan
    blosc: Blosc | None = None

    @property
    def grid(self) -> tuple[int, ...]:
        """The number of chunks along each axis."""
        return tuple(
            math.ceil(size / step) for size, step in zip(self.shape, self.chunks, strict=True)
        )

    @property
    def chunk_bytes(self) -> int:
        return math.prod(self.chunks) * self.dtype.itemsize

    def indices(self, first: Sequence[int] | None = None) -> Iterator[ChunkIndex]:
        """Yield every chunk's index, or only those whose index on the first axis is in `first`."""
        first_axis, *other_axes = (range(count) for count in self.grid)
        return itertools.product(first_axis if first is None else first, *other_axes)

    def region(self, index: ChunkIndex) -> Region:
        """Return the part of the array that a chunk holds, without any padding."""
        return tuple(
            slice(i * step, min((i + 1) * step, size))
            for i, step, size in zip(index, self.chunks, self.shape, strict=True)
        )

    def key(self, index: ChunkIndex) -> str:
        """Return the path of a chunk's file within the store."""
        return "/".join([self.path, "c", *map(str, index)])

    def present(self) -> set[ChunkIndex]:
        """Return the chunks that exist, without reading them."""
        keys = (key.split("/") for key in self.location.sizes(f"{self.path}/c"))
        return {tuple(map(int, key)) for key in keys if all(part.isdigit() for part in key)}

    def absent(self) -> list[ChunkIndex]:
        """Return the chunks that do not exist, without reading any."""
        present = self.present()
        return [index for index in self.indices() if index not in present]

    @property
    def is_whole(self) -> bool:
        """Whether every chunk exists."""
        return not self.absent()

    def is_sound(self, index: ChunkIndex) -> bool:
        """Say whether a chunk exists and passes its checksum."""
        return unseal(self.location.read(self.key(index))) is not None

    def write(self, index: ChunkIndex, values: np.ndarray) -> None:
        """Write one chunk. Values that fall short of it are padded with the fill value."""
        if values.shape != self.chunks:
            padded = np.full(self.chunks, self._fill, self.dtype)
            corner = tuple(slice(length) for length in values.shape)
            padded[corner] = values
            values = padded
        values = np.ascontiguousarray(values, self.dtype.newbyteorder("<"))
        payload: Any
        if self.dtype.kind == "O":
            import numcodecs

            payload = bytes(numcodecs.VLenUTF8().encode(values))
        elif self.blosc is None:
            payload = values.reshape(-1).view(np.uint8)
        else:
            import numcodecs

            # Blosc's threads store their blocks as they finish, so equal values would differ in
            # their bytes. zarr-python turns the threads off too.
            numcodecs.blosc.use_threads = False
            shuffle = _SHUFFLES[self.blosc.shuffle]
            payload = numcodecs.Blosc(self.blosc.cname, self.blosc.clevel, shuffle).encode(values)
        self.location.write(self.key(index), *seal(payload))

    def read(self, index: ChunkIndex, out: np.ndarray | None = None) -> np.ndarray:
        """Return one whole chunk, which may reuse `out`, or raise DamagedChunk."""
        data = self.location.read(self.key(index))
        payload = unseal(data)
        if payload is not None and self.dtype.kind == "O":
            import numcodecs

            return numcodecs.VLenUTF8().decode(payload).reshape(self.chunks)
        if payload is not None and self.blosc is not None:
            import numcodecs

            payload = memoryview(numcodecs.Blosc().decode(payload, out))
        if payload is None or payload.nbytes != self.chunk_bytes:
            raise DamagedChunk.at(self.location, [self.key(index)], is_missing=data is None)
        return np.frombuffer(payload, self.dtype.newbyteorder("<")).reshape(self.chunks)

    def write_all(self, values: np.ndarray, scale: float | None = None) -> None:
        """Write the whole array, times `scale`."""
        for index in self.indices():
            part = values[self.region(index)]
            self.write(index, part if scale is None else part * scale)

    def parts(self) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
        """Yield each chunk's region and its values there."""
        for index in self.indices():
            region = self.region(index)
            without_padding = tuple(slice(part.stop - part.start) for part in region)
            yield region, self.read(index)[without_padding]

    def write_region(self, region: Region, values: np.ndarray) -> None:
        """Write a region that is made of whole chunks."""
        for index, _, within_region in overlaps(region, self.chunks):
            self.write(index, values[within_region])

    def read_region(self, region: Region) -> np.ndarray:
        """Return the values in any region, or raise DamagedChunk."""
        values = np.empty([part.stop - part.start for part in region], self.dtype)
        for index, shared, within_region in overlaps(region, self.chunks):
            within_chunk = _relative_to(shared, self.region(index))
            values[within_region] = self.read(index)[within_chunk]
        return values

    def read_all(self) -> np.ndarray:
        """Return the whole array, or raise DamagedChunk."""
        return self.read_region(tuple(slice(0, size) for size in self.shape))

    @property
    def _fill(self) -> Any:
        """The value that pads a chunk. Text and integers cannot hold NaN."""
        if self.dtype.kind in ("U", "O"):
            return ""
        if self.dtype.kind == "i":
            return 0
        return self.fill

    def _zarr_fill_value(self) -> Any:
        """Return the fill value as JSON holds it. A complex number is a list of its two parts."""
        fill = self._fill
        if isinstance(fill, float) and math.isnan(fill):
            fill = "NaN"
        return [fill, fill] if self.dtype.kind == "c" else fill

    def _zarr_data_type(self) -> str | dict[str, Any]:
        if self.dtype.kind == "O":
            return "string"
        if self.dtype.kind == "U":
            length = {"length_bytes": self.dtype.itemsize}
            return {"name": "fixed_length_utf32", "configuration": length}
        return self.dtype.name

    def _zarr_codecs(self) -> list[dict[str, Any]]:
        checksum = {"name": "crc32c"}
        if self.dtype.kind == "O":
            return [{"name": "vlen-utf8", "configuration": {}}, checksum]
        as_bytes = {"name": "bytes", "configuration": {"endian": "little"}}
        if self.blosc is None:
            return [as_bytes, checksum]
        settings = vars(self.blosc) | {"typesize": self.dtype.itemsize, "blocksize": 0}
        return [as_bytes, {"name": "blosc", "configuration": settings}, checksum]

    def metadata(self, attributes: dict[str, Any]) -> dict[str, Any]:
        """Return the array's zarr.json."""
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": self._zarr_data_type(),
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": self._zarr_fill_value(),
            "codecs": self._zarr_codecs(),
            "dimension_names": list(self.dims),
            "attributes": attributes,
        }

    @classmethod
    def from_metadata(cls, location: Location, path: str, node: dict[str, Any]) -> "ChunkedArray":
        """Return the array whose zarr.json is `node`. This is the inverse of `metadata`."""
        codecs = {codec["name"]: codec.get("configuration", {}) for codec in node["codecs"]}
        if list(codecs) not in _CODECS:
            raise RunError(
                f"{location}: {path} was rewritten with the codecs {', '.join(codecs)}. "
                "xarray still opens it; for wavefield's commands, use the original store."
            )
        blosc = codecs.get("blosc")
        # A complex number is a list of two equal parts, and the fill value of text is "".
        fill = np.ravel(node["fill_value"])[0]
        return cls(
            location=location,
            path=path,
            dims=tuple(node["dimension_names"]),
            shape=tuple(node["shape"]),
            chunks=tuple(node["chunk_grid"]["configuration"]["chunk_shape"]),
            dtype=_numpy_dtype(node["data_type"]),
            fill=float(fill or 0),
            blosc=Blosc(blosc["cname"], blosc["clevel"], blosc["shuffle"]) if blosc else None,
        )


def _numpy_dtype(data_type: str | dict[str, Any]) -> np.dtype:
    """Return the NumPy type for a Zarr array's `data_type`."""
    if isinstance(data_type, dict):
        # Text of a fixed length, in UTF-32.
        characters = data_type["configuration"]["length_bytes"] // 4
        return np.dtype(f"U{characters}")
    return np.dtype(object if data_type == "string" else data_type)


def rounded(values: np.ndarray, keep_bits: int | None) -> np.ndarray:
    """Return `values` with only `keep_bits` of mantissa, rounded to nearest."""
    if keep_bits is None:
        return values
    from numcodecs import BitRound

    return np.asarray(BitRound(keep_bits).encode(values)).view(values.dtype).reshape(values.shape)
