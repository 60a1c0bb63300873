"""Validation against an operator's own copy of the schemas, which AEMO licenses to participants."""

import os
from pathlib import Path
from typing import Any

from lxml import etree

from marketfiles.common.errors import InputError, Problems
from marketfiles.nem.asexml.parser import Node, release_of

VARIABLE = "GATEMETER_ASEXML_SCHEMAS"


def configured() -> Path | None:
    text = os.environ.get(VARIABLE, "").strip()
    return Path(text).expanduser() if text else None


def faults(root: Node, schemas: Path) -> Problems:
    """What breaks the schema: one .xsd file, or `aseXML_rNN.xsd` anywhere below a folder.

    The message's own schemaLocation is never followed.
    """
    problems = Problems()
    if schemas.is_dir():
        release = release_of(root)
        found = sorted(schemas.rglob(f"aseXML_{release}.xsd"))
        if not found:
            cause = f"release {release} cannot be validated: there is no aseXML_{release}.xsd"
            problems.add(cause, file=root.file, line=root.line)
            return problems
        schemas = found[0]
    try:
        schema: Any = etree.XMLSchema(_schema_document(schemas))
    except (OSError, etree.LxmlError) as error:
        raise InputError(f"the schema cannot be used: {error}", file=str(schemas)) from error
    schema.validate(root.element)
    problems.add_lines(((e.line, e.message[:500]) for e in schema.error_log), file=root.file)
    return problems


class _LocalFilesOnly(etree.Resolver):
    # lxml passes a context that its stubs leave out.
    def resolve(self, url: str, id: str, context: Any = None) -> Any:
        if "://" in url and not url.startswith("file://"):
            return self.resolve_string("", context, base_url=None)
        return None


def _schema_document(path: Path) -> Any:
    parser = etree.XMLParser(resolve_entities=False, no_network=True)
    parser.resolvers.add(_LocalFilesOnly())
    return etree.parse(str(path), parser)
