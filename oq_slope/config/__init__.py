"""The slope file: its keys, its checks, and the study that it asks for."""
