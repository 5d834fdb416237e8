"""A test's name, the same however the tests are run."""

import pytest


def name_in_file(item: pytest.Item) -> str:
    """Such as `TestIt::test_a[x]`. Under --dist=loadgroup, xdist may add `@group` to node ids."""
    name = item.nodeid.partition("::")[2]
    plain = name.rpartition("@")[0]
    return plain if plain.endswith(item.name) and not name.endswith(item.name) else name
