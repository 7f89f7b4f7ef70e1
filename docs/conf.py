"""How Sphinx builds the manual. `make docs` runs it, and puts the site in build/docs."""

from docutils import nodes
from latex2mathml.converter import convert

from oq_slope import __version__

project = "oq-slope"
release = __version__
html_title = f"oq-slope {release}"
html_theme = "furo"
html_show_copyright = False
html_show_sourcelink = False
html_static_path = ["tools/site.css"]
html_css_files = ["site.css"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # which would turn the -- of an option into a dash
highlight_language = "text"
autodoc_typehints = "none"  # the docstrings give the types, with their units and shapes
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
html_math_renderer = "mathml"


# Browsers typeset MathML by themselves, so the site needs no network, as it would for MathJax.
def write_inline_math(translator, node):
    translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def write_block_math(translator, node):
    translator.body.append(f'<div class="equation">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_inline_math, None), (write_block_math, None))
