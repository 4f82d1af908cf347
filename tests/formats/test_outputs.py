import os
import pathlib
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from imp_jax.formats import files, outputs

pytestmark = pytest.mark.filterwarnings("ignore:what .* held is kept")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents():
    return {path.name: path.read_bytes() for path in pathlib.Path().iterdir() if path.is_file()}


@pytest.mark.parametrize("hard_links", [True, False])
def test_each_earlier_content_is_kept_once(hard_links, monkeypatch):
    def refuse(*_):
        raise PermissionError

    if not hard_links:
        monkeypatch.setattr(os, "link", refuse)
    pathlib.Path("a.txt").touch()
    with pytest.warns(UserWarning, match="held is kept") as said:  # noqa: PT031
        for data in (b"1", b"1", b"2", b"3"):
            outputs.write("a.txt", data)
    assert contents() == {"a.txt": b"3", "a.old.txt": b"1", "a.old-2.txt": b"2"}
    assert [str(x.message).split()[-1] for x in said] == ["a.old.txt", "a.old-2.txt"]


def test_writers_at_the_same_time_lose_nothing():
    written = [b"%d" % i for i in range(12)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda data: outputs.write("a.txt", data), written))
    assert sorted(contents().values()) == sorted(written)


@pytest.mark.parametrize("write", [outputs.write, files.write_atomically])
def test_modes_and_links_stay_and_a_protected_file_is_refused(write):
    write("a.txt", b"1")
    os.chmod("a.txt", 0o640)
    os.symlink("a.txt", "link.txt")
    write("link.txt", b"2")
    assert (os.readlink("link.txt"), contents()["a.txt"]) == ("a.txt", b"2")
    assert {stat.S_IMODE(os.stat(name).st_mode) for name in os.listdir()} == {0o640}
    os.chmod("a.txt", 0o444)
    with pytest.raises(ValueError, match="write-protected"):
        write("a.txt", b"3")
    assert contents()["a.txt"] == b"2"


@pytest.mark.parametrize("name", ["a.txt", "./a.txt", "sub/../a.txt", "soft.txt", "hard.txt"])
def test_an_input_is_refused_under_any_name(name):
    outputs.write("a.txt", b"1")
    os.symlink("a.txt", "soft.txt")
    os.link("a.txt", "hard.txt")
    outputs.check("b.txt", None, inputs=["a.txt", None])
    with pytest.raises(ValueError, match="differ from every input"):
        outputs.check(name, inputs=["a.txt"])
    with pytest.raises(ValueError, match="differ from each other"):
        outputs.check("a.txt", name)


@pytest.mark.parametrize("name", ["new/", "new.json/", "new/.", ".", ""])
def test_a_folder_is_no_output(name):
    with pytest.raises(ValueError, match="names a folder"):
        outputs.write(name, b"1")
    assert os.listdir() == []


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    outputs.write("~/a.txt", b"1")
    assert os.listdir() == ["home"]
    assert files.read_bytes("~/a.txt") == (tmp_path / "home/a.txt").read_bytes() == b"1"
