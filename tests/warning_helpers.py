import contextlib
import warnings

import pytest


@contextlib.contextmanager
def all_warnings(category, match=None):
    """`pytest.warns`, less one notice that Python 3.11 gives of its own importer under the oldest libraries."""
    with pytest.warns(category, match=match) as caught:  # noqa: PT031 (the filter must be set inside)
        warnings.filterwarnings("ignore", r"BuiltinImporter\.module_repr", DeprecationWarning)
        yield caught
