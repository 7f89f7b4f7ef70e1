"""Importing this module registers the slope step with the engine. Its path is released, and must stay.

An engine that runs from a source checkout imports it when given OQ_IMPORT_PATH=oq_slope.engine.plugin.
"""

from oq_slope.plugin.hook import register

register()
