"""Putting a command's files into a user's folder, so that they arrive whole and nothing of the user's is lost.

Start at `staging.delivered`. `products` says what each command writes, `manifest` records which files are ours, `lock`
keeps two commands apart, and `swap` replaces the old files by the new.
"""
