from collections import Counter

import pytest

import onboard
from onboard.codecs.registry import CODECS
from onboard.stream import Segment, parse
from tests.runtime.fuzz.corpus import corpus, untried_options
from tests.runtime.fuzz.mutations import Parts
from tests.runtime.fuzz.trials import mutant, trial, warm_up

STREAMS = 250


@pytest.fixture(params=CODECS)
def codec(request, monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    return request.param


def test_a_mutated_stream_gives_an_image_or_an_onboard_error(codec):
    warm_up([codec])
    outcomes = Counter()
    for number in range(STREAMS):
        try:
            outcomes[trial(mutant(codec, number, [codec]), number)] += 1
        except Exception as error:
            error.add_note(f"in stream {number}")
            raise
    assert outcomes["gaps"] + outcomes["whole"] > STREAMS / 2, "most mutants get past the header"
    assert outcomes["refused"] and outcomes["gaps"]


def test_the_corpus_has_every_option(codec):
    assert not untried_options(codec), "add a form with these options to corpus.py"


def test_taking_a_stream_apart_and_together_changes_nothing(codec):
    for data in corpus(codec):
        assert Parts.of(data).to_bytes() == data


def test_most_mutated_payloads_pass_their_crc(codec):
    originals = {piece.payload for data in corpus(codec) for piece in parse(data) if isinstance(piece, Segment)}
    reached = 0
    for number in range(100):
        try:
            pieces = list(parse(mutant(codec, number, [codec])))
        except onboard.StreamError:
            continue
        reached += any(isinstance(piece, Segment) and piece.payload not in originals for piece in pieces)
    assert reached > 30
