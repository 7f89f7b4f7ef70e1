"""Readers of the files that users bring. None of them needs the engine.

Each part imports only those below it:

- registry.py lists the formats, and reads a file, a folder or a zip with whichever recognises it.
- layouts/ has the formats, which give back what a file says and no more.
- curves/ chooses among what they found, and converts it to annual rates against levels in g.
- contents.py is the interface between them. Start there to add a format.
- reading/ turns bytes into text, tables and headings.
"""
