import pytest

from swcrt import compiling


@pytest.fixture(autouse=True)
def no_compiling_in_another_process(monkeypatch):
    monkeypatch.setattr(compiling, "load_all_in_background", lambda: None)
