import sys
from pathlib import Path

import pytest
import streamlit as st

from pages.ui import compiling

# Cheap files that between them reach every layer.
QUICK = [
    "reading/test_doubts.py",
    "reading/test_forms.py",
    "reading/test_periods.py",
    "reading/test_structure.py",
    "estimators/test_design_based.py",
    "estimators/test_mixed.py",
    "estimators/test_reference.py",
    "estimators/test_robust_reference.py",
    "estimators/test_simplex.py",
    "inference/test_intervals.py",
    "inference/test_jackknife.py",
    "simulation/test_cohorts.py",
    "simulation/test_scenarios.py",
    "simulation/test_sequences.py",
    "app/test_data.py",
    "app/test_results.py",
    "app/test_sharing.py",
    "test_cells.py",
    "test_cli.py",
    "test_dependencies.py",
    "test_people.py",
    "test_saving.py",
]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    paths = {(Path(__file__).parent / name).resolve(strict=True) for name in QUICK}
    for item in items:
        if item.path.resolve() in paths:
            item.add_marker("quick")


@pytest.fixture(autouse=True)
def no_compiling_in_another_process(monkeypatch):
    monkeypatch.setattr(compiling, "load_all_in_background", lambda: None)


@pytest.fixture(autouse=True)
def nothing_shared_between_tests():
    st.cache_resource.clear()


@pytest.fixture(autouse=True)
def main_module_restored(monkeypatch):
    """Streamlit leaves the last page that it ran as `__main__`, and a pool of processes would then run that page."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
