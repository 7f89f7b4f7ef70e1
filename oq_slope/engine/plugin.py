"""For an engine run from a source checkout: OQ_IMPORT_PATH=oq_slope.engine.plugin."""

from oq_slope.plugin.hook import register

register()
