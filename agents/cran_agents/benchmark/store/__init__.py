"""The last stage of a run: its row is stored in a results folder.

- `writer`: the `Store`, through which a sweep adds rows. Start here.
- `journal`: runs.jsonl, which gains a line with each finished run.
- `manifest`: manifest.json, which says what is being run.
- `folders`: where a command's results go, and how a report with several parts lays them out.
"""
