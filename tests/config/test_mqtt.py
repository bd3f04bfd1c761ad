"""`[mqtt]`, and the extras that it and `announce` need."""

import sys
from pathlib import Path

import pytest

from pixelport.config.edit import edits_for
from pixelport.config.load import parse_plan
from pixelport.config.problems import ConfigError
from pixelport.web.locks import check_edits

OUTPUT = "\n[[output]]\npixels = 1\n"


def mqtt(keys, path=None):
    return parse_plan(f"[mqtt]\n{keys}{OUTPUT}", path).mqtt


def test_the_defaults_follow_from_tls():
    assert parse_plan(OUTPUT).mqtt is None
    assert mqtt('host = " broker.local "').address == "broker.local:1883"
    assert mqtt('host = "[::1]"\nport = 9').address == "[::1]:9"
    secure = mqtt('host = "b"\ntls = true\nca_file = "ca.pem"', Path("/show/config.toml"))
    assert (secure.port, secure.ca_file) == (8883, Path("/show/ca.pem"))


@pytest.mark.parametrize(
    ("keys", "place", "fix"),
    [
        ("port = 1883", "host", "set host ="),
        ('host = "broker:1883"', "host", "keys of their own"),
        ('host = "mqtt://me:hunter2@broker"', "host", "keys of their own"),
        ('host = "a..b"', "host", "a name or an address"),
        ('host = "b"\npassword = "hunter2"', "password", "set username"),
        ('host = "b"\nusername = "u"\npassword = "hunter2"\nid = "hunter2/#"', "id", "letters"),
        ('host = "b"\ndiscovery_prefix = "ha/+"', "discovery_prefix", "MQTT options"),
        ('host = "b"\nca_file = "ca.pem"', "ca_file", "tls = true"),
    ],
)
def test_a_mistake_names_its_key_and_its_fix_and_no_password(keys, place, fix):
    with pytest.raises(ConfigError, match=fix) as caught:
        mqtt(keys)
    assert [each.key for each in caught.value.problems] == [f"mqtt.{place}"]
    assert "hunter2" not in str(caught.value)


def test_the_table_cannot_be_edited_over_the_network():
    with pytest.raises(ConfigError, match="cannot be edited over the network"):
        check_edits(parse_plan(OUTPUT).file, list(edits_for(("mqtt", "host"), "elsewhere")))


@pytest.mark.parametrize(
    ("keys", "package", "extra"),
    [('[mqtt]\nhost = "b"', "aiomqtt", "mqtt"), ("[server]\nannounce = true", "zeroconf", "mdns")],
)
def test_a_missing_extra_is_an_error_with_the_command_to_run(monkeypatch, keys, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    parse_plan(OUTPUT)
    with pytest.raises(ConfigError, match=rf'config:\d: .*{package}.* install "\.\[{extra}\]"'):
        parse_plan(keys + OUTPUT)
