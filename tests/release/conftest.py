import functools
import shutil

import pytest

from tests.release import stored


@pytest.fixture(scope="session")
def _unpacked(tmp_path_factory):
    return functools.cache(lambda release: stored.unpack(release, tmp_path_factory.mktemp(release)))


@pytest.fixture
def release(request):
    """The module's, unless `stored.each` gives the test several."""
    return request.module.RELEASE


@pytest.fixture
def released_files(release, _unpacked, cli, tmp_path):
    """A copy of the release's files, in the folder that `cli` runs in."""
    shutil.copytree(_unpacked(release), tmp_path, dirs_exist_ok=True)
