"""Every test in this folder runs on every codec in the registry."""

import pytest

from onboard.codecs.registry import CODECS
from tests.support.settings import SETTINGS


@pytest.fixture(params=CODECS)
def codec(request):
    return request.param


@pytest.fixture(params=SETTINGS)
def setting(request):
    """The keyword arguments of `onboard.encode`: a codec, alone or with one of its rate options."""
    return SETTINGS[request.param]


@pytest.fixture
def bounds_checked(monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
