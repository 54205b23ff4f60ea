import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("TND_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("TND_DATA does not name the folder of public data")
    return Path(folder)
