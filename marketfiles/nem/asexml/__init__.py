"""aseXML, the message format of MSATS. Importing this module alone does not load lxml."""

import re

from marketfiles.common import text
from marketfiles.common.sources import Source

DEFAULT_RELEASE = "r43"
OPENING = re.compile(r"[\s\ufeff]*<(\?xml|!--|!DOCTYPE|([\w.-]+:)?aseXML)")


def is_xml(source: Source) -> bool:
    """Whether the file is meant as XML. The parser says what is wrong if it is not aseXML."""
    return OPENING.match(text.opening(source)) is not None
