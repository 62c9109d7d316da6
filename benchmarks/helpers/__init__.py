"""Code that several scripts, and some tests, share. Nothing here is a script."""
