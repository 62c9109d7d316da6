"""Showing results: as sentences, tables and figures, in the terminal and in a results folder.

- `findings` writes the sentences that open a report.
- `views` chooses the columns of each table, and says what they mean.
- `tables` writes a table for the terminal, as CSV and as Markdown. `latex` and `latex_text` write it as LaTeX.
- `figures` and `timeline` draw the pictures, with the parts in `charts` and the looks in `style`.
- `report` saves all of these, and the page that holds them.
"""
