"""The names of all topics, and what becomes of a user's name inside one."""

import hashlib
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property, lru_cache

from pixelport.config.mqtt import TOPIC_WORD

ONLINE, OFFLINE = b"online", b"offline"
SET = "/set"


@lru_cache(maxsize=4096)
def word_for(name: str) -> str:
    """A name as one level of a topic, where a slash, + or # would change the meaning.

    A plain name stays as it is. Any other ends in a hash, which keeps "a b" apart from "a/b" and
    depends on no other name: Home Assistant knows an entity by this word.
    """
    if re.fullmatch(TOPIC_WORD, name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:8]
    return "-".join([*re.findall(r"[A-Za-z0-9_]+", letters[:48]), digest])


@dataclass(frozen=True)
class Topics:
    id: str
    discovery_prefix: str

    @cached_property
    def base(self) -> str:
        return f"pixelport/{self.id}"

    def of(self, path: str) -> str:
        """Where the state of `path`, such as "blackout" or "zone/roof", is kept."""
        return f"{self.base}/{path}"

    def path_of(self, topic: str) -> str | None:
        """None for a topic that is not under `base`."""
        is_own = f"{topic}/".startswith(f"{self.base}/")
        return topic[len(self.base) + 1 :] if is_own else None

    def discovery(self, platform: str, path: str) -> str:
        entity = path.replace("/", "_")
        return f"{self.discovery_prefix}/{platform}/pixelport_{self.id}/{entity}/config"

    @property
    def status(self) -> str:
        return self.of("status")

    @property
    def error(self) -> str:
        return self.of("error")

    @property
    def birth(self) -> str:
        """Where Home Assistant says that it has started."""
        return f"{self.discovery_prefix}/status"

    @property
    def subscriptions(self) -> tuple[str, ...]:
        """Also what this server has published, so as to find what an earlier run left behind."""
        return self.of("#"), self.discovery("+", "+"), self.birth

    def is_entity(self, topic: str) -> bool:
        """Whether some config of this server could have published it, and a later one not."""
        if (path := self.path_of(topic)) is None:
            return topic != self.birth
        return bool(re.fullmatch(f"(zone|supply)/{TOPIC_WORD}|sequence", path))
