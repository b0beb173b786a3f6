"""Further outcomes and subgroups of a file being read, and putting it all to use."""

from pages.ui.data.upload import Upload
from pages.ui.state import Workspace
from swcrt.reading.dataset import Dataset
from swcrt.reading.reused import Reading


def show_further_outcomes(upload: Upload) -> None:
    """Shown under the four questions, once they give a trial."""


def adopt(workspace: Workspace, upload: Upload) -> Dataset:
    """Puts the file's trial to use, and returns it as the workspace holds it."""
    dataset = Dataset.of(Reading(upload.draft).trial, upload.name)
    workspace.load(dataset)
    return dataset
