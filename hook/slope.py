"""Installed into the engine by oq-slope, so that `postproc_func = slope.main` finds the plugin.

Every `oq` command imports this file, so a broken plugin must not stop it.
"""

try:
    from oq_slope.plugin.hook import main, register

    register()
except Exception as error:
    _reason = repr(error)

    def main(dstore: object, **arguments: object) -> None:  # type: ignore[misc]
        import logging

        logging.error("The slope step did not run: oq-slope failed to load (%s). Reinstall it.", _reason)
