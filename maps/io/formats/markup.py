"""Read XML as a stream, without building a tree or expanding entities."""

import codecs
import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from maps.errors import InputError
from maps.io.archives import Source, open_sources
from maps.io.formats import delimited

COMMENT = "!--"

Element = tuple[str, dict[str, str]]  # (tag, attributes)

_BLOCK = 2**20
_MAX_BLOCKS_WITHOUT_TAG = 16


def is_xml(source: Source) -> bool:
    """Tell whether a file starts with a tag, other than a table's header such as <id>,<time>."""
    text = delimited.start_as_text(source.start)
    return bool(re.match(r"\s*<(?![^<>]*>[,;|])", text))


def root_tag(source: Source) -> str:
    """Return the first tag of a file that `is_xml`, even if what follows it is not well formed."""
    found: list[str] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, _: found.append(tag)
    try:
        for _ in feed(source, parser):
            if found:
                break
    except InputError:
        if not found:
            raise
    return found[0]


def elements(file: Path | Source, *, comments: bool = False) -> Iterator[Element]:
    """Yield each opening tag with its attributes.

    Args:
        file: The XML, which may be compressed.
        comments: Whether to yield each comment too, as the tag `COMMENT` with the attribute "text".

    Raises:
        InputError: The file is damaged, is too large or declares entities.
    """
    found: list[Element] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: found.append((tag, attributes))
    if comments:
        parser.CommentHandler = lambda text: found.append((COMMENT, {"text": text}))
    for _ in feed(file, parser):
        yield from found
        found.clear()


def feed(file: Path | Source, parser: expat.XMLParserType) -> Iterator[None]:
    """Pass a file through a parser whose handlers are set, and yield after each megabyte.

    Raises:
        InputError: As for `elements`.
    """
    source = file if isinstance(file, Source) else next(open_sources(file, lambda _: True), None)
    if source is None:
        raise InputError(f"{file} is an empty archive. Give an XML file.")

    def refuse_entities(*_: object) -> None:
        raise InputError(f"{source.name} declares XML entities, which are not read. Remove them.")

    parser.EntityDeclHandler = refuse_entities
    without_tag, size = 0, 0
    try:
        with source.open() as stream:
            while block := stream.read(_BLOCK):
                if not size and not delimited.wide_encoding(block[:1024]):
                    # XML forbids an empty line above its declaration, but editors add one.
                    block = block.removeprefix(codecs.BOM_UTF8).lstrip()
                size += len(block)
                before = parser.CurrentByteIndex
                parser.Parse(block, False)
                has_tag = b"<" in block and parser.CurrentByteIndex > before
                without_tag = 0 if has_tag else without_tag + 1
                if without_tag > _MAX_BLOCKS_WITHOUT_TAG:
                    raise InputError(
                        f"{source.name} runs for over {_MAX_BLOCKS_WITHOUT_TAG} MB without a tag. "
                        "Check that it is the right file."
                    )
                yield
        parser.Parse(b"", True)
        yield
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:  # The last two name an encoding.
        raise InputError(
            f"{source.name} cannot be read as XML ({error}). "
            "If it was cut off, write or fetch it again."
        ) from error


def number(text: str) -> float:
    """Parse an attribute as a number, or return NaN if it is no finite one."""
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
