import shutil

import pytest

from tests.release import stored


@pytest.fixture(scope="module")
def _unpacked(request, tmp_path_factory):
    return stored.unpack(request.module.RELEASE, tmp_path_factory.mktemp("release"))


@pytest.fixture
def released_files(_unpacked, cli, tmp_path):
    """A copy of the release's files, in the folder that `cli` runs in."""
    shutil.copytree(_unpacked, tmp_path, dirs_exist_ok=True)
