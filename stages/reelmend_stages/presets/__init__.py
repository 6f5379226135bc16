"""The built-in presets: job files with their paths left open."""

from importlib.resources import files

archive = files(__name__) / "archive.yaml"
dirt = files(__name__) / "dirt.yaml"
fill = files(__name__) / "fill.yaml"
scratches = files(__name__) / "scratches.yaml"
