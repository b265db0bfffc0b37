import pytest

from tests.support.showcase import serving


@pytest.fixture(scope="module")
def site(showcase):
    with serving(showcase.url) as running:
        yield running
