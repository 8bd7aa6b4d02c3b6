"""The C interface, called as onboard.h declares it."""

import hashlib
import re

import numpy as np
import pytest

import onboard
from onboard.codecs.registry import FLIGHT_CODECS
from onboard.native import aligned_buffer
from tests.export.library.calls import SETTINGS, Session, host_library, interface, named, pointer, settings_for
from tests.support.scenes import scene, uniform_noise

IMAGE = scene(37, 150, 3, np.uint16, 12)
TRAINED = [name for name, codec in FLIGHT_CODECS.items() if codec.default_model]


def sizing(fields):
    ffi, lib = interface()
    return named(lib.onboard_encoder_sizes(ffi.new("onboard_settings *", fields), ffi.new("onboard_sizes *")))


@pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
def test_settings_give_the_stream_that_python_gives(setting):
    holed = scene(21, 70, 2, np.int16, 11)
    holed[:5, :9] = -9999
    cases = [
        (IMAGE, {"bit_depth": 12}),
        (holed, {"bit_depth": 11, "nodata": -9999}),
        (scene(1, 1, 1), {}),
        (scene(5, 1700, 1, np.int8), {}),
        (scene(17, 600, 40), {}),
        (uniform_noise((17, 40, 2), np.uint16), {}),
    ]
    for image, options in cases:
        stream = Session(settings_for(image, **setting, **options)).encode(image)
        assert stream == onboard.encode(image, **setting, **options), image.shape


@pytest.mark.parametrize("codec", FLIGHT_CODECS)
def test_tiles_are_cut_as_in_python(codec):
    for width, bands in [(1536, 1), (1537, 1), (3073, 10), (1409, 11), (257, 200), (20_000, 1), (513, 64)]:
        session = Session({"codec": FLIGHT_CODECS[codec].number, "width": width, "bands": bands})
        session.init()
        assert session.stream == onboard.Encoder(width, bands, np.uint8, codec).push(np.empty((0, width, bands), "u1"))


def test_a_mask_may_hold_any_byte():
    mask = np.zeros(IMAGE.shape[:2], np.uint8)
    mask[:, 40:] = 255
    stream = Session(settings_for(IMAGE, "pyramid", mask=mask, step=4)).encode(IMAGE, mask)
    assert stream == onboard.encode(IMAGE, step=4, mask=mask) != onboard.encode(IMAGE, step=4)


@pytest.mark.parametrize("codec", [name for name, spec in FLIGHT_CODECS.items() if "discard" in spec.options])
def test_masked_zones_can_be_discarded(codec):
    options = {"mask": np.tri(*IMAGE.shape[:2], 60, np.uint8), "discard": True}
    stream = Session(settings_for(IMAGE, codec, **options)).encode(IMAGE, options["mask"])
    assert stream == onboard.encode(IMAGE, codec, **options)
    assert len(stream) < 0.8 * len(onboard.encode(IMAGE, codec))


def test_tiered_takes_a_tier_and_counts_the_blocks_that_it_missed():
    session = Session(settings_for(IMAGE, "tiered", tier=2))
    assert session.encode(IMAGE) == onboard.encode(IMAGE, "tiered", tier=2)
    session, counts = Session(settings_for(IMAGE, "tiered", rmse=0.01)), []
    session.encode(IMAGE)
    for library in (None, host_library().shared):
        encoder = onboard.Encoder(150, 3, np.uint16, "tiered", rmse=0.01, library=library)
        encoder.push(IMAGE), encoder.finish()
        counts.append(encoder.counts)
    found = {name: getattr(session.lib, f"onboard_{name}")(session.arena) for name in ("blocks", "missed_blocks")}
    assert counts == [found, found] and found["missed_blocks"] > 0
    other = Session(settings_for(IMAGE, "btc"))
    other.init()
    assert named(other.lib.onboard_missed_blocks(other.arena)) == "UNSUPPORTED"


def test_a_header_from_the_ground_stands_for_the_settings():
    stream = onboard.encode(IMAGE, "wsync", code_book="infrared", metadata={"orbit": 812})
    header = np.frombuffer(stream, np.uint8).copy()
    assert Session({"header": pointer(header), "header_bytes": len(header)}).encode(IMAGE) == stream
    assert sizing({"header": pointer(header), "header_bytes": 60}) == "SETTINGS"
    header[9] ^= 1
    assert sizing({"header": pointer(header), "header_bytes": len(header)}) == "SETTINGS"


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"codec": 0}, "CODEC"),
        ({"codec": 257}, "CODEC"),
        ({"width": 0}, "SETTINGS"),
        ({"width": 131_073}, "SETTINGS"),
        ({"height": 64_000_001}, "SETTINGS"),
        ({"bands": 0}, "SETTINGS"),
        ({"bands": 65_537}, "SETTINGS"),
        ({"sample_type": 4}, "SETTINGS"),
        ({"bit_depth": 7}, "SETTINGS"),
        ({"bit_depth": 264}, "SETTINGS"),
        ({"has_nodata": 1, "nodata": -1}, "SETTINGS"),
        ({"rate": 6}, "SETTINGS"),
        ({"rate_value": 3}, "SETTINGS"),
        ({"rate": 1}, "SETTINGS"),
        ({"codec": 2, "rate": 4, "rate_value": 65_536}, "SETTINGS"),
        ({"rate": 4}, "UNSUPPORTED"),
        ({"codec": 3, "has_mask": 1}, "UNSUPPORTED"),
        ({"discard": 1}, "SETTINGS"),
        ({"codec": 2, "has_mask": 1, "discard": 1}, "UNSUPPORTED"),
        ({"rate": 5, "rate_value": 2}, "UNSUPPORTED"),
        ({"codec": 7, "rate": 5, "rate_value": 5}, "SETTINGS"),
        ({"width": 131_072, "bands": 2048}, "TOO_LARGE"),
    ],
)
def test_bad_settings_are_refused(change, error):
    assert sizing(settings_for(IMAGE, "pyramid") | change) == error


def test_a_refused_call_leaves_the_stream_unharmed():
    session = Session(settings_for(IMAGE, "pyramid", bit_depth=12))
    ffi, lib, arena, out, room = session.ffi, session.lib, session.arena, session.out, session.room
    start = session.settings, session.tables, out
    assert named(session.push(IMAGE[:1])) == "STATE"
    session.init()
    session.push(IMAGE[:3])
    refusals = [
        ("SMALL_BUFFER", lib.onboard_init(arena, session.sizes.arena_bytes - 1, *start, room)),
        ("SMALL_BUFFER", lib.onboard_init(arena, session.sizes.arena_bytes, *start, room - 1)),
        ("POINTER", lib.onboard_init(arena + 4, session.sizes.arena_bytes, *start, room)),
        ("POINTER", lib.onboard_push(arena, pointer(IMAGE, 1), ffi.NULL, 1, out, room)),
        ("POINTER", lib.onboard_push(arena, ffi.NULL, ffi.NULL, 1, out, room)),
        ("SMALL_BUFFER", lib.onboard_push(arena, pointer(IMAGE), ffi.NULL, 1, out, room - 1)),
        ("SMALL_BUFFER", lib.onboard_finish(arena, out, room - 1)),
        ("UNSUPPORTED", session.push(IMAGE[3:4], np.zeros(150, np.uint8))),
        ("ROWS", session.push(IMAGE[3:17])),
        ("SAMPLE", session.push(IMAGE[3:5] + 4096)),
        ("ROWS", session.finish()),
    ]
    assert [named(result) for _, result in refusals] == [error for error, _ in refusals]
    assert all(session.push(row[None]) >= 0 for row in IMAGE[3:])
    assert session.finish() == session.finish() == 0
    assert named(session.push(IMAGE[:1])) == "STATE"
    assert session.stream == onboard.encode(IMAGE, bit_depth=12)


def test_a_cap_that_cannot_be_met_ends_the_image():
    session = Session(settings_for(IMAGE, "pyramid", bpp=0.001))
    assert (named(session.init()), named(session.push(IMAGE[:1]))) == ("OVER_BUDGET", "STATE")


@pytest.mark.parametrize("codec", FLIGHT_CODECS)
def test_a_codec_takes_a_limit_if_the_registry_says_so(codec):
    session = Session(settings_for(IMAGE, codec))
    session.init()
    expected = "ONBOARD_OK" if FLIGHT_CODECS[codec].can_limit else "UNSUPPORTED"
    assert named(session.lib.onboard_limit(session.arena, 500)) == expected


@pytest.mark.parametrize("codec", TRAINED)
def test_uplinked_tables_serve_and_a_flipped_bit_in_them_is_found(codec):
    content = host_library().tables[codec].read_bytes()
    session, copy = Session(settings_for(IMAGE, codec)), aligned_buffer(len(content))
    copy[:] = np.frombuffer(content, np.uint8)
    session.tables[0] = pointer(copy), len(copy), list(bytes.fromhex(host_library().models[codec]))
    assert session.encode(IMAGE) == onboard.encode(IMAGE, codec)
    copy[len(copy) // 2] ^= 16
    assert named(session.lib.onboard_check_tables(session.tables)) == named(session.init()) == "TABLES"


@pytest.mark.parametrize(("codec", "owner"), [("klt", "multi-klt"), ("pyramid", "btc"), ("btc", "klt")])
def test_the_tables_of_another_codec_are_refused(codec, owner):
    session = Session(settings_for(IMAGE, codec))
    assert session.lib.onboard_builtin_tables(FLIGHT_CODECS[owner].number, session.tables) == 0
    assert named(session.init()) == "TABLES"


def test_the_hash_is_sha256_at_every_length_of_padding():
    (ffi, lib), data = interface(), uniform_noise((200,), np.uint8)
    for length in range(1, len(data)):
        digest = list(hashlib.sha256(data[:length]).digest()[:8])
        assert lib.onboard_check_tables(ffi.new("onboard_tables *", (pointer(data), length, digest))) == 0


def test_every_error_has_its_name():
    errors = dict(re.findall(r"ONBOARD_ERROR_(\w+) = (-\d+)", host_library().header.read_text()))
    assert [named(int(number)) for number in errors.values()] == list(errors)
    assert named(-len(errors) - 1) == named(-(1 << 31)) == "unknown error"
