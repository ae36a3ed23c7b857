import pytest

from drivers.sim.serve import PtyServer, TcpServer


def test_only_a_dead_link_to_a_pty_is_replaced(tmp_path):
    (tmp_path / "file").write_text("kept")
    (tmp_path / "adapter").symlink_to(tmp_path / "absent")
    (tmp_path / "dead").symlink_to("/dev/pts/99999")
    with PtyServer(lambda: bytes, tmp_path / "dead"):
        for name in ("file", "adapter", "dead"):
            with pytest.raises(FileExistsError):
                PtyServer(lambda: bytes, tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["adapter", "file"]


def test_only_loopback_is_served():
    with pytest.raises(ValueError, match="loopback only"):
        TcpServer(lambda: bytes, host="0.0.0.0")
