"""Users' own site lists, channels, traffic and scenario files. See docs/own-data.md."""
