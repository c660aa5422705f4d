import pytest

from wsp_env.traces import TraceOptions, read_trace


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a log and read it, with a default transmit power of 0 dBm."""

    def read(data, **options):
        (tmp_path / "log").write_bytes(data.encode() if isinstance(data, str) else data)
        return read_trace(tmp_path / "log", TraceOptions(**{"tx_power_dbm": 0} | options))

    return read
