"""The layouts of the files that users bring, with one module for each program or service that writes them."""
