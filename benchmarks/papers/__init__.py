"""The examples of the three main papers, rerun with this project's detectors."""
