"""Users' own site lists, channels, traffic and scenario files. `scenario.data_options` has their rules."""
