import pytest

from pixelport.config.load import parse_plan
from pixelport.config.problems import ConfigError

OUTPUT = "[[output]]\npixels = 1\n"


def fpp(keys):
    return parse_plan(f"{OUTPUT}[fpp]\n{keys}").fpp


def test_without_the_table_there_is_nothing():
    assert parse_plan(OUTPUT).fpp is None


def test_every_key_reaches_the_plan():
    found = fpp(
        'mode = "player"\nallow = ["10.0.0.0/24"]\nremotes = ["10.0.0.2", " 10.0.0.2"]\n'
        'listen = "0.0.0.0:80"\npassword = "tinsel"'
    )
    assert (found.mode, found.remotes, found.listen) == ("player", ("10.0.0.2",), ("0.0.0.0", 80))
    assert (found.allows("10.0.0.9"), found.allows("10.0.1.9")) == (True, False)
    assert found.password == "tinsel"
    assert "tinsel" not in repr(found)


@pytest.mark.parametrize(
    ("keys", "place", "words"),
    [
        ('listen = "0.0.0.0:80"', "fpp.listen", "also set allow"),
        ('listen = "0.0.0.0:80"\nallow = []', "fpp.allow", ""),
        ('listen = "0.0.0.0:80"\npassword = ""', "fpp.password", ""),
        ('listen = "80"\npassword = "a"', "fpp.listen", "0.0.0.0:80"),
        ('listen = "[::]:80"\npassword = "a"', "fpp.listen", "IPv4"),
        ('allow = ["garage"]', "fpp.allow", "192.168.1.0/24"),
        ('mode = "player"\nremotes = ["garage"]', "fpp.remotes", "IPv4"),
        ('mode = "remote"\nremotes = ["10.0.0.2"]', "fpp.remotes", "only a player"),
    ],
)
def test_a_wrong_table_is_refused(keys, place, words):
    with pytest.raises(ConfigError, match=words or None) as caught:
        fpp(keys)
    assert [each.key for each in caught.value.problems] == [place]
