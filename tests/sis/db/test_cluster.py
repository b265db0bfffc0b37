import subprocess
import sys

import pytest

import sis
from sis.db.binaries import find_binaries


def start(*arguments, folder):
    command = [sys.executable, "-m", "sis", *arguments]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def test_two_commands_at_once_in_a_long_path_with_spaces(tmp_path):
    try:
        find_binaries()
    except sis.DatabaseError:
        pytest.skip("this machine has no PostgreSQL of its own")
    folder = tmp_path / ("a folder with spaces, and 'quotes' " * 4) / "ü"
    (folder / "below").mkdir(parents=True)

    def twice(*arguments, folder):
        running = [start(*arguments, folder=folder) for _ in range(2)]
        answers = [process.communicate()[0] for process in running]
        assert [process.returncode for process in running] == [0, 0], answers
        return answers

    try:
        twice("init", folder=folder)
        assert sis.connect(folder).stop()
        query = "SELECT current_setting('listen_addresses') = '' AS private"
        assert twice("sql", query, "--format", "csv", folder=folder / "below") == ["private\nTrue\n"] * 2
        assert sis.connect(folder)._database.cluster.socket_folder.stat().st_mode & 0o077 == 0
    finally:
        start("db", "stop", folder=folder).communicate()


def test_missing_binaries_give_the_command_that_installs_them(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("SIS_POSTGRES_BIN", str(tmp_path))
    error = cli("init", status=1).err
    assert "Install it with" in error
    assert "postgis" in error


def test_outside_a_project_the_remedy_is_named(cli):
    assert "sis init" in cli("sql 'select 1'", status=1).err
