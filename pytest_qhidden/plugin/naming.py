"""A test's name, the same however the tests are run."""

import pytest


def name_in_file(item: pytest.Item) -> str:
    """Such as `TestIt::test_a[x]`. Not from the node id, to which xdist may add `@group`."""
    outside = (pytest.Session, pytest.Directory, pytest.File)
    return "::".join(node.name for node in item.listchain() if not isinstance(node, outside))
