import lzma

import pytest
from exports import PUMPS, Loader
from hypothesis import HealthCheck, settings
from places import empty_path, place, publish, started  # noqa: F401
from support import DATA

import relia_duck
from relia_duck.demo.database import fill

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def db():
    """One connection for the tests that store nothing."""
    with relia_duck.connect() as con:
        yield con


@pytest.fixture
def undone(db):
    """For tests that are many: they share a database, and undo what they write."""
    db.begin()
    yield db
    db.rollback()


@pytest.fixture(scope="session")
def empty_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("template") / "empty.duckdb"
    relia_duck.connect(path).close()
    return path.read_bytes()


@pytest.fixture
def path(empty_file, tmp_path):
    """A new database file."""
    (tmp_path / "fleet.duckdb").write_bytes(empty_file)
    return tmp_path / "fleet.duckdb"


@pytest.fixture
def con(path):
    """A new database."""
    with relia_duck.connect(path) as con:
        yield con


@pytest.fixture(scope="session")
def demo_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("demo") / "demo.duckdb"
    with relia_duck.connect(path) as con:
        fill(con)
    return path


def unpacked(commit, folder):
    """The database that a release saved: its demo, a user's edits, and objects of the user's own."""
    packed = DATA.parent / "released" / f"{commit}.duckdb.xz"
    if not packed.exists():
        pytest.skip("the released databases in ../shared/released are absent")
    (folder / "released.duckdb").write_bytes(lzma.decompress(packed.read_bytes()))
    return folder / "released.duckdb"


@pytest.fixture
def released(tmp_path):
    return unpacked("bb18ab5", tmp_path)


@pytest.fixture
def second_release(tmp_path):
    return unpacked("316afc9", tmp_path)


@pytest.fixture
def loader(undone, tmp_path):
    return Loader(undone, tmp_path)


@pytest.fixture
def pumps(loader):
    """A loader whose ledger has four pumps at two sites."""
    loader("devices", PUMPS)
    return loader
