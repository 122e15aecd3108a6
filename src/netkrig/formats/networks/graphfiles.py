"""GraphML and GML, which networkx parses, and networkx graphs themselves."""

from __future__ import annotations

import io
import re
import warnings
from typing import Any

from netkrig.errors import InputError
from netkrig.formats import limits
from netkrig.formats.networks.attributes import Edge, add_graph, unknown_end
from netkrig.formats.networks.draft import Draft
from netkrig.formats.source import Source, check_document_size

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_GML_TOKEN = re.compile(r'"[^"]*"|#.*|\bgraph\s*\[|[\[\]]|\bmultigraph\s+\d|\bkey(?=\s)')
# networkx lets these through as they arise, besides its own error.
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError)


def read_networkx(graph: Any, draft: Draft, name: str = "the graph") -> None:
    """Read any of networkx's four kinds of graph."""
    node_default, edge_default = (
        default if isinstance(default := graph.graph.get(key), dict) else {}
        for key in ("node_default", "edge_default")
    )
    nodes = {node: node_default | data for node, data in graph.nodes(data=True)}
    edges = [Edge(a, b, edge_default | data, name) for a, b, data in graph.edges(data=True)]
    add_graph(draft, name, nodes, edges, directed=graph.is_directed())


def read_graphml(source: Source, draft: Draft) -> None:
    import networkx

    root = _safe_xml(source)
    graphs = root.findall(f"{{{_NAMESPACE}}}graph")
    if not graphs:
        raise InputError(f"{source.name} is XML but holds no GraphML graph. Export it as GraphML.")
    if len(graphs) > 1:
        draft.notes.append(f"{source.name}: read the first of its {len(graphs)} graphs.")
    _relax(root, graphs[0], source.name)
    reader = networkx.readwrite.graphml.GraphMLReader(force_multigraph=True)
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = reader.make_graph(graphs[0], *reader.find_graphml_keys(root))
    except (networkx.NetworkXError, *_MALFORMED) as error:
        raise _malformed(source, "GraphML", error) from None
    read_networkx(graph, draft, source.name)


def _safe_xml(source: Source) -> Any:
    """Parse XML with no entities and a bounded depth."""
    from defusedxml import DefusedXmlException, ElementTree

    check_document_size(len(source.data), source.name)
    depth = 0
    try:
        text = io.StringIO(source.text.lstrip())
        for event, element in ElementTree.iterparse(text, events=("start", "end")):
            depth += 1 if event == "start" else -1
            _check_depth(depth, source)
            if not element.tag.startswith("{"):
                element.tag = f"{{{_NAMESPACE}}}{element.tag}"
    except DefusedXmlException:
        raise InputError(
            f"{source.name} declares XML entities, which netkrig never expands. "
            "Remove the DOCTYPE and write the text in place."
        ) from None
    except ElementTree.ParseError as error:
        raise _malformed(source, "XML", error) from None
    return element


def _relax(root: Any, graph: Any, name: str) -> None:
    """Rewrite what networkx would refuse or lose, and refuse what it would make up."""
    for key in root.iter(f"{{{_NAMESPACE}}}key"):
        key.set("attr.type", "string")  # Numbers are read later, and only those that matter.
        key.set("attr.name", key.get("attr.name", key.get("id", "")))
        if key.get("for", "all") == "all":
            key.set("for", "edge")
    nodes, edges = (list(graph.iter(f"{{{_NAMESPACE}}}{tag}")) for tag in ("node", "edge"))
    known = {node.get("id") for node in nodes}
    for node in nodes:
        node.attrib.pop("yfiles.foldertype", None)
    directed = graph.get("edgedefault") == "directed"
    for number, edge in enumerate(edges, 1):
        edge.set("id", str(number))
        for end in {edge.get("source"), edge.get("target")} - known:
            raise unknown_end(f"{name}, edge {number}", end, known)
    one_way = [
        edge.attrib.pop("directed", str(directed)).lower() in ("true", "1") for edge in edges
    ]
    if any(one_way):
        edges += [_turned(edge) for edge, only in zip(edges, one_way, strict=True) if not only]
    graph.set("edgedefault", "directed" if any(one_way) else "undirected")
    # Groups are flattened: a node that only holds a nested graph is no router.
    ends = {edge.get(end) for edge in edges for end in ("source", "target")}
    nested = f"{{{_NAMESPACE}}}graph"
    graph[:] = (
        [n for n in nodes if n.find(nested) is None or n.get("id") in ends]
        + edges
        + (graph.findall(f"{{{_NAMESPACE}}}hyperedge"))
    )


def _turned(edge: Any) -> Any:
    back = edge.makeelement(edge.tag, {"source": edge.get("target"), "target": edge.get("source")})
    back.extend(edge)
    return back


def read_gml(source: Source, draft: Draft) -> None:
    import networkx

    check_document_size(len(source.data), source.name)
    depth = 0

    def relax(token: re.Match[str]) -> str:
        """Let every graph have parallel links: the Topology Zoo's do without saying so."""
        nonlocal depth
        text = token[0]
        if text[0] == '"':
            return text.replace("\n", " ")
        depth += 0 if text[0] == "#" else text.count("[") - text.count("]")
        _check_depth(depth, source)
        if text[0] in "mk#":
            return "edge_key" if text == "key" else ""
        return f"{text} multigraph 1 " if text[0] == "g" and depth == 1 else text

    text = _GML_TOKEN.sub(relax, source.text).encode("ascii", "xmlcharrefreplace").decode()
    try:
        graph = networkx.parse_gml(text, label=None)
    except (networkx.NetworkXError, *_MALFORMED) as error:
        raise _malformed(source, "GML", error) from None
    read_networkx(graph, draft, source.name)


def _check_depth(depth: int, source: Source) -> None:
    if depth > limits.MAX_DEPTH:
        raise InputError(
            f"{source.name} is nested over {limits.MAX_DEPTH} levels deep, which is the limit. "
            "Check that it is the file you meant."
        )


def _malformed(source: Source, language: str, error: Exception) -> InputError:
    cause = re.sub(r"at \((\d+), (\d+)\)", r"at line \1, column \2", str(error)[-200:])
    return InputError(
        f"{source.name}: the {language} is broken ({cause}). "
        "Mend it there, or export the file again if it was cut short."
    )
