"""A Sphinx extension that keeps the manual working from a folder on a closed network.

Formulas become MathML, which browsers draw themselves, where Sphinx would fetch MathJax. A page
that would still load something from the network is a warning.
"""

import re
from pathlib import Path

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

REMOTE_FILE = re.compile(r'<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]*)')
SIZED_DELIMITER = re.compile(r"\\[Bb]igg?\b")  # docutils knows \Bigl, but not \Big

logger = logging.getLogger(__name__)


def write_formula(translator: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    is_block = isinstance(node, nodes.math_block)
    for latex in SIZED_DELIMITER.sub(r"\g<0>l", node.astext()).split("\n\n"):
        try:
            mathml = tex2mathml(latex, as_block=is_block)
            translator.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
        except MathError as error:
            logger.warning("%s", error, location=node)
    raise nodes.SkipNode


def check_pages(app: Sphinx, error: Exception | None) -> None:
    for page in Path(app.outdir).rglob("*.html"):
        for url in REMOTE_FILE.findall(page.read_text(encoding="utf-8")):
            logger.warning("%s loads %s from the network", page.name, url)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.connect("build-finished", check_pages)
    return {"parallel_read_safe": True}
