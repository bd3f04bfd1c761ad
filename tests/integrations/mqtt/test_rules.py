"""Topics, discovery messages and commands, with no broker."""

import json
import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pixelport.errors import InputError
from pixelport.integrations.mqtt import entities
from pixelport.integrations.mqtt.commands import Play, SetBlackout, SetMaster, SetZone, read_command
from pixelport.integrations.mqtt.entities import Rig, discovery, zone_path
from pixelport.integrations.mqtt.topics import Topics, word_for
from pixelport.playback.looks.state import ZoneState

TOPICS = Topics("porch", "homeassistant")
RIG = Rig("Porch", ("roof",), True, ("warm", "a\nb"), ("psu",), ("snow.fseq", "\udce9t.fseq"))
ROOF = "zone/roof/set"
RED = '"color": {"r": 255, "g": 0, "b": 9}'
NAMES = st.text(st.characters(codec=None) | st.sampled_from("/+#~ {}%"), min_size=1, max_size=255)


@given(st.lists(NAMES, min_size=1, max_size=4, unique=True))
def test_any_names_give_legal_topics_of_their_own_and_stay_out_of_templates(names):
    names = tuple(names)
    rig = Rig(names[0], names, True, names, names, names)
    messages = discovery(TOPICS, rig)
    found = [json.loads(payload) for payload in messages.values()]
    assert len({each["unique_id"] for each in found}) == 5 + 2 * len(names)
    for topic, entity in zip(messages, found, strict=True):
        # The pattern by which Home Assistant takes a discovery topic.
        assert re.fullmatch(r"homeassistant/\w+/[\w-]+/[\w-]+/config", topic, re.ASCII)
        assert re.fullmatch(r"pixelport/porch(/[\w-]+){1,2}", entity["state_topic"], re.ASCII)
        assert "value_template" not in entity or entity["name"] == "Problem"
        json.dumps(entity, ensure_ascii=False).encode()  # no half of a character
    for name in names:
        assert read_command(f"{zone_path(name)}/set", b"OFF", rig) == SetZone(name, on=False)


def test_the_words_for_names_never_change():
    """Home Assistant would take a zone with another word for a new light."""
    assert [word_for(name) for name in ("Roof-1", "Café bar", "a/b", "屋根")] == [
        "Roof-1",
        "Cafe-bar-28161b22",
        "a-b-c14cddc0",
        "da7e0aaa",
    ]


@pytest.mark.parametrize(
    ("path", "payload", "command"),
    [
        (ROOF, "\ufeff off\r\n", SetZone("roof", on=False)),
        (ROOF, '{"state": "ON", "brightness": 51}', SetZone("roof", on=True, level=0.2)),
        (ROOF, '{"state": "ON", "brightness": 0}', SetZone("roof", on=False)),
        (ROOF, f'{{{RED}, "transition": 2}}', SetZone("roof", color="FF0009", fade=2)),
        (ROOF, f'{{{RED}, "effect": "warm"}}', SetZone("roof", look="warm")),
        (ROOF, f'{{{RED}, "effect": null}}', SetZone("roof", color="FF0009")),
        (ROOF, '{"effect": null}', SetZone("roof", look=None)),
        (ROOF, r'{"effect": "a\\nb"}', SetZone("roof", look="a\nb")),
        (ROOF, '{"effect": "Automatic"}', SetZone("roof", automatic=True)),
        ("blackout/set", "on", SetBlackout(True)),
        ("master/set", "12.5", SetMaster(0.125)),
        ("sequence/set", "snow.fseq", Play("snow.fseq")),
        ("sequence/set", r"\udce9t.fseq", Play("\udce9t.fseq")),
        ("sequence/set", '{"sequence": "snow.fseq", "loop": true}', Play("snow.fseq", loop=True)),
        ("sequence/set", "Stopped", Play(None)),
    ],
)
def test_a_command_is_read(path, payload, command):
    assert read_command(path, payload.encode(), RIG) == command


def test_a_look_may_have_the_name_of_the_effect_that_is_no_look():
    rig = replace(RIG, looks=("Automatic",))
    assert read_command(ROOF, b'{"effect": "Automatic"}', rig) == SetZone("roof", look="Automatic")


@pytest.mark.parametrize(
    ("path", "payload", "words"),
    [
        ("blackout", b"ON", "add /set"),
        ("zone/rof/set", b"ON", "did you mean zone/roof/set"),
        ("blackout/set", b"", "send ON or OFF"),
        ("master/set", b"nan", "0 to 100"),
        ("master/set", b"101", "0 to 100"),
        (ROOF, b"\xff\xfe", "UTF-8"),
        (ROOF, b" " * 5000, "at most 4096 bytes"),
        (ROOF, b"[" * 4000, "JSON such as"),
        (ROOF, b'{"state": "dim"}', "ON or OFF"),
        (ROOF, b'{"brightness": 256}', "<= 255.*brightness"),
        (ROOF, b'{"color": {"r": 1}}', "missing required field `g`"),
        (ROOF, b'{"colour": 1}', "unknown field `colour`"),
        ("sequence/set", b'{"loop": true}', "missing required field `sequence`"),
    ],
)
def test_a_wrong_command_is_refused_with_its_fix(path, payload, words):
    with pytest.raises(InputError, match=words):
        read_command(path, payload, RIG)


_KEYS = st.sampled_from(["state", "brightness", "color", "effect", "transition", "sequence", "r"])
_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | NAMES,
    lambda inner: st.dictionaries(_KEYS, inner, max_size=3),
    max_leaves=4,
)


@given(
    st.sampled_from([ROOF, "master/set", "sequence/set", "blackout/set"]),
    st.binary() | _JSON.map(lambda value: json.dumps(value).encode()),
)
def test_any_payload_is_a_command_or_a_clear_error(path, payload):
    try:
        assert isinstance(
            read_command(path, payload, RIG), SetZone | SetMaster | SetBlackout | Play
        )
    except InputError as error:
        assert "send" in str(error)


@pytest.mark.parametrize(
    ("zone", "look_colour", "rgb"),
    [
        (ZoneState(look="warm"), (255, 144, 64, 0, 0), [255, 144, 64]),
        (ZoneState(color="F0000040"), (), [255, 64, 64]),
        (ZoneState(look="embers"), (), [255, 255, 255]),
    ],
)
def test_a_light_shows_the_nearest_rgb(zone, look_colour, rgb):
    assert list(json.loads(entities.light_state(zone, look_colour))["color"].values()) == rgb


def test_a_sequence_from_outside_the_folder_is_named_but_is_no_option():
    states = entities.playback_states("other.fseq", ["snow.fseq"])
    assert states == {"playing": b"other.fseq", "sequence": b"None"}


def test_many_long_faults_still_fit_home_assistants_attributes():
    state = entities.problem_states([("output-failing", "😀" * 5000)] * 100)["problem"]
    assert json.loads(state)["faults"] == 100
    assert len(json.dumps(json.loads(state), ensure_ascii=False).encode()) < 16384
