"""Every chart, as an Altair specification that a page shows and `printing` draws for a document."""
