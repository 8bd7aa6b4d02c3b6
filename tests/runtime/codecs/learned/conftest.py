import pytest

from tests.runtime.codecs.learned.watching import NAMES


@pytest.fixture(params=NAMES)
def codec(request):
    return request.param
