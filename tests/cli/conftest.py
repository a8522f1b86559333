from tests.batch.conftest import scratch  # noqa: F401
