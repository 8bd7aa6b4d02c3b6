"""A user's own network as the maker of a mask."""

import numpy as np
import pytest
import torch
from torch import nn

from export.network.conversion import convert
from onboard import ModelError
from onboard.network.loading import pack_network
from onboard.network.runner import Network
from onboard.screening.images import segment
from tests.support.networks import exported
from tests.support.scenes import scene

IMAGE = scene(37, 51, 3)


class ArgMax(nn.Module):
    def forward(self, scores):
        return scores.argmax(1)


def table_of(channels, *rest, padding=1):
    torch.manual_seed(1)
    first = nn.Conv2d(3, channels, 3, padding=padding, bias=False)
    first.weight.data -= first.weight.data.mean((1, 2, 3), keepdim=True)
    return convert(exported(nn.Sequential(first, *rest), 3), [IMAGE], 1 / 64)[0]


def outputs_of(table):
    network = Network(table, IMAGE.shape[1])
    return np.concatenate([network.push(IMAGE), network.finish()])


@pytest.mark.parametrize(
    ("channels", "last", "decide"),
    [
        (1, nn.Identity(), lambda out: out[..., 0] > 0),
        (1, nn.Sigmoid(), lambda out: out[..., 0] > 1 << 14),
        (2, nn.Softmax(1), lambda out: out.argmax(axis=2)),
        (4, nn.Identity(), lambda out: out.argmax(axis=2) % 3),
        (4, ArgMax(), lambda out: out[..., 0] % 3),
    ],
)
def test_scores_become_classes(channels, last, decide):
    table = table_of(channels, last)
    expected = decide(outputs_of(table))
    assert 0 < (expected == 1).mean() < 1
    assert np.array_equal(segment(IMAGE, model=pack_network(table)), expected)


def test_pixels_that_a_stride_drops_are_kept():
    table = table_of(1, nn.MaxPool2d(2), nn.Upsample(scale_factor=2))
    expected = np.pad(outputs_of(table)[..., 0] > 0, ((0, 1), (0, 1)))
    assert expected.any() and np.array_equal(segment(IMAGE, model=pack_network(table)), expected)


def test_a_network_that_does_not_fit_the_image_is_refused():
    for table in table_of(1, padding=(0, 1)), table_of(1, nn.MaxPool2d(2)):
        with pytest.raises(ModelError, match="not the size of the image"):
            segment(IMAGE, model=pack_network(table))
    with pytest.raises(ModelError, match="reads 3 bands"):
        segment(IMAGE[..., :2], model=pack_network(table_of(1)))
