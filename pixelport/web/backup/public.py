"""Parts a config's text into what may leave the machine, and the tables that are the file's alone.

Those tables, such as [web], hold most secrets, and a restore could not set them anyway. So they
stay behind whole, with their comments. Elsewhere a secret may be a driver's key, or sit in a
comment, as an old token that was commented out does.
"""

import re

from pixelport.config.edit import Edit
from pixelport.config.names import keys_in
from pixelport.config.rewrite import rewritten
from pixelport.config.schema import ConfigFile
from pixelport.config.sections import Section, joined, split_sections, with_comments
from pixelport.errors import RunError
from pixelport.keys import keys_of
from pixelport.secret import hidden, secrets_in, sounds_secret
from pixelport.web.drafts import file_of
from pixelport.web.locks import is_file_only

_FILE_ONLY = tuple(name for name in keys_of(ConfigFile) if is_file_only(name))
_GIVES_A_VALUE = re.compile(r"""(?<![\w-])([\w-]++)["' \t]*+[=:]""")


def file_only_tables(file: ConfigFile) -> list[str]:
    """Those that the config has."""
    return [name for name in _FILE_ONLY if getattr(file, name) != getattr(ConfigFile(), name)]


def public_text(text: str, file: ConfigFile) -> str:
    """`file` is what `text` says."""
    secrets = set(secrets_in(file))
    of_drivers = (at for at, key, _ in keys_in(file) if key.secret and at[0] not in _FILE_ONLY)
    shared = rewritten(joined(_shared(text)), [Edit("remove", at) for at in of_drivers])
    names = {at[-1] for at, key, _ in keys_in(file) if key.secret}

    def cleaned(comment: str) -> str:
        for found in _GIVES_A_VALUE.finditer(comment):
            if sounds_secret(found[1]) or found[1].lower() in names:
                return f"{hidden(secrets, comment[: found.end()])} ***"
        return hidden(secrets, comment)

    if shared is not None:
        shared = with_comments(shared, cleaned)
    if shared is None or any(secrets_in(file_of(shared, "the backup"))):
        fix = "write each table under a header of its own"
        raise RunError(f"the way the config is laid out keeps a secret in the backup: {fix}")
    return shared


def with_own_tables(text: str, own: str) -> str:
    """`text`, with the file-only tables of `own` in place of any that it has."""
    sections = _shared(text)
    first, *rest = split_sections(own)
    sections[0].lines += [line for line in first.lines if _is_own(line.key)]
    before = ""
    for section in rest:
        if _is_own(section.name):
            # After the kind of table that it follows now, so an unchanged config reads as it did.
            kinds = [_top(each.name) for each in sections]
            at = len(kinds) - kinds[::-1].index(before) if before in kinds else 1
            sections.insert(at, section)
        before = _top(section.name)
    return joined(sections)


def _shared(text: str) -> list[Section]:
    first, *rest = split_sections(text)
    first.lines = [line for line in first.lines if not _is_own(line.key)]
    return [first, *(each for each in rest if not _is_own(each.name))]


def _top(dotted: str) -> str:
    return dotted.partition(".")[0]


def _is_own(dotted: str) -> bool:
    return _top(dotted) in _FILE_ONLY
