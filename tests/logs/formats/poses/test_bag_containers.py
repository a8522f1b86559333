"""The storage files of compressed ROS 2 bags, given without their folder."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rosbags import rosbag2
from rosbags.rosbag2.reader import zstd

from gmcheck.errors import LogError
from tests.support import trajectories as made
from tests.support.bags import Bag
from tests.support.trajectories import read

TRUTH = made.flight(np.arange(60) / 10)
ESTIMATE, EXPECTED = made.estimated(TRUTH, "world")


def storage_file(folder, kind, mode):
    bag = Bag(kind).poses("/odom", "Odometry", ESTIMATE).poses("/ref", "PoseStamped", TRUTH)
    plugin = rosbag2.StoragePlugin[kind.upper()]
    writer = rosbag2.Writer(folder / "run", version=9, storage_plugin=plugin)
    writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for topic, messages in bag.topics.items():
            connection = writer.add_connection(topic, messages[0].__msgtype__, typestore=bag.store)
            for i, message in enumerate(messages):
                writer.write(connection, i, bag.store.serialize_cdr(message, message.__msgtype__))
    return next((folder / "run").glob("run*")).rename(folder / "bare")


@pytest.mark.parametrize("kind", ["mcap", "sqlite3"])
@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_a_compressed_storage_file_is_read_whole_or_refused(tmp_path, kind, mode):
    path = storage_file(tmp_path, kind, mode)
    assert read(path, truth_topic="/ref").nees == pytest.approx(EXPECTED)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(LogError, match="damaged or truncated"):
        read(path, truth_topic="/ref")


def test_another_compressed_file_is_no_damaged_bag(tmp_path):
    (tmp_path / "log").write_bytes(zstd.compress(b"t,x\n0,1\n"))
    with pytest.raises(LogError, match=r"compressed with zstd\. Unpack"):
        read(tmp_path / "log")


def test_another_database_is_no_damaged_bag(tmp_path):
    with closing(sqlite3.connect(tmp_path / "log")) as database:
        database.execute("CREATE TABLE track (t, x)")
    with pytest.raises(LogError, match="not a ROS 2 bag"):
        read(tmp_path / "log")
