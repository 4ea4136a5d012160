"""XML documents, parsed with entities off and within a limit on size."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from jaxcredit.errors import InputError
from jaxcredit.io.reader import reading

MAX_BYTES = 200 * 2**20  # a parsed document takes about ten times its size in memory
_ENCODING = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", re.I)


def is_xml(path: Path) -> bool:
    """Whether the file is named as XML."""
    return path.suffix.lower() in (".xml", ".fpml")


def read_xml(path: Path) -> Element:
    """The document's root, with the namespaces taken off its tags."""
    with reading(path), path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path}: it is larger than the limit of {MAX_BYTES // 2**20} MB for XML; split it"
        )
    try:
        # The parser itself knows no encoding of several bytes but Unicode's.
        declared = _ENCODING.match(data := data.lstrip())
        root = fromstring(data.decode(declared[1].decode()) if declared else data)
    except DefusedXmlException:
        raise InputError(
            f"{path}: it declares entities, which are not read; write their text in place"
        ) from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path}: it is not well-formed XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
