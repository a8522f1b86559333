"""ROS 1 bags, ROS 2 folders and their bare MCAP or SQLite files, through rosbags."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gmcheck.errors import LogError
from gmcheck.logs.formats.poses.messages import TF
from gmcheck.logs.formats.poses.topic_choice import Topics
from gmcheck.logs.formats.reader import Contents, Request, import_extra

_TRANSFORMS = "geometry_msgs/TransformStamped[] transforms"
_METADATA = b"rosbag2_bagfile_information"
_ZSTD = b"\x28\xb5\x2f\xfd"  # no message starts so: CDR's first byte is zero


@dataclass(frozen=True)
class _Container:
    """One way of storing messages."""

    signature: bytes
    format: str
    module: str
    reader: str
    repair: str  # completes "if the recording was cut off, ..."


_ROS1 = _Container(b"#ROSBAG V", "ROS 1 bag", "rosbag1", "Reader", "run `rosbag reindex`")
_FOLDER = _Container(_METADATA, "ROS 2 bag", "rosbag2", "Reader", "run `ros2 bag reindex`")
_MCAP = _Container(
    b"\x89MCAP0\r\n", "MCAP", "rosbag2.storage_mcap", "McapReader", "run `mcap recover`"
)
_SQLITE = _Container(
    b"SQLite format 3\0",
    "ROS 2 bag (SQLite)",
    "rosbag2.storage_sqlite3",
    "Sqlite3Reader",
    "run sqlite3's `.recover`",
)


def recognises(path: Path, head: bytes) -> bool:
    """A file by its signature; a folder by its metadata.yaml, which can also stand for it."""
    return head.startswith(_ZSTD) or _container(path, head) is not None


def read(request: Request) -> Iterator[Contents]:
    """Only the chosen topics are decoded, so messages of other types never matter."""
    with ExitStack() as stack:
        path, head = request.path, request.head
        if head.startswith(_ZSTD):
            path, head = _unpacked(path, Path(stack.enter_context(TemporaryDirectory())))
        container = _container(path, head)
        assert container is not None
        if container is _MCAP:
            _check_profile(head)
        library = import_extra(f"rosbags.{container.module}", "ros")
        with _reading(container):
            path = path.parent if container is _FOLDER and head else path
            _check_whole_pages(path)
            if container is _SQLITE and b"topics" not in head:  # the schema comes first
                raise LogError("this SQLite database is not a ROS 2 bag. Save its table as CSV.")
            reader = getattr(library, container.reader)(path)
            reader.open()
        stack.callback(reader.close)
        bare = container in (_MCAP, _SQLITE)
        yield _contents(container, _Bare(reader) if bare else reader, request)


class _Bare:
    """A storage file without the metadata.yaml that says whether its messages are compressed."""

    def __init__(self, reader: Any) -> None:
        self.reader, self.connections = reader, reader.connections

    def messages(self, connections: list[Any]) -> Iterator[tuple[Any, int, bytes]]:
        decompress = _zstd().decompress
        for connection, time, raw in self.reader.messages(connections):
            yield connection, time, decompress(raw) if raw[:4] == _ZSTD else raw


def _zstd() -> Any:
    """The library that rosbags uses, which depends on its version and on Python's."""
    return import_extra("rosbags.rosbag2.reader", "ros").zstd


def _unpacked(path: Path, folder: Path) -> tuple[Path, bytes]:
    """The path and the start of a storage file that was compressed as a whole."""
    with _reading(_FOLDER), _zstd().open(path, "rb") as packed:
        if not (head := packed.read(2**16)):  # zstandard gives nothing where other libraries raise
            raise EOFError("it ends inside its first compressed block")
        if not head.startswith((_MCAP.signature, _SQLITE.signature)):
            raise LogError("this file is compressed with zstd. Unpack it first.")
        with (folder / "bag").open("wb") as file:
            file.write(head)
            shutil.copyfileobj(packed, file)
    return folder / "bag", head


def _container(path: Path, head: bytes) -> _Container | None:
    if not head and (metadata := path / "metadata.yaml").is_file():
        with metadata.open("rb") as file:
            return _FOLDER if _METADATA in file.read(2**12) else None
    return next((c for c in (_ROS1, _FOLDER, _MCAP, _SQLITE) if head.startswith(c.signature)), None)


def _check_profile(head: bytes) -> None:
    """MCAP is a container for any messages. Its first record says whose they are."""
    start = len(_MCAP.signature) + 13  # the record's type and length, then the string's length
    length = int.from_bytes(head[start - 4 : start], "little")
    if start + length < len(head) and (profile := head[start : start + length]) != b"ros2":
        raise LogError(
            f"this MCAP file has the profile {profile[:20].decode(errors='replace')!r}, and only "
            "'ros2' can be read. If it was converted from a ROS 1 bag, give that bag."
        )


def _check_whole_pages(path: Path) -> None:
    """SQLite reads the missing end of its last page as zeros, without complaint."""
    for part in path.glob("*.db3") if path.is_dir() else [path]:
        with part.open("rb") as file:
            head = file.read(len(_SQLITE.signature) + 2)
        if head.startswith(_SQLITE.signature):
            page = int.from_bytes(head[-2:])
            if part.stat().st_size % (2**16 if page == 1 else page):
                raise EOFError(f"{part.name} ends inside a page")


@contextmanager
def _reading(container: _Container) -> Iterator[None]:
    # On damaged bytes rosbags and its decompressors raise errors of many unrelated classes.
    try:
        yield
    except LogError:
        raise
    except Exception as error:
        cause = str(error).rstrip(".") or type(error).__name__
        raise LogError(
            f"the bag is damaged or truncated ({cause}). Copy it again or, if the recording was "
            f"cut off, {container.repair}."
        ) from error


def _contents(container: _Container, reader: Any, request: Request) -> Contents:
    def messages(connections: list[Any]) -> Iterator[Any]:
        decode = _decoder(ros1=container is _ROS1)
        with _reading(container):
            yield from (decode(raw, of.msgtype) for of, _, raw in reader.messages(connections))

    return Topics(reader.connections, messages).contents(container.format, request)


@cache
def _decoder(ros1: bool) -> Callable[[bytes, str], Any]:
    """By the standard definitions, since older ROS 2 bags hold none of their own."""
    typesys = import_extra("rosbags.typesys", "ros")
    if not ros1:
        return typesys.get_typestore(typesys.Stores.ROS2_HUMBLE).deserialize_cdr
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC)
    for name in TF:
        store.register(typesys.get_types_from_msg(_TRANSFORMS, name))
    return store.deserialize_ros1
