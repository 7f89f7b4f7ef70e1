"""The only code that imports the OpenQuake engine. Differences between its versions stay in `compat`."""
