import pytest

from tests.deploy.native import make_secrets, new_stack


@pytest.fixture
def stack():
    with new_stack() as made:
        make_secrets(made.project)
        yield made
