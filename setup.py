"""The pip build; colcon uses CMakeLists.txt. The metadata is in pyproject.toml."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithShare(build_py):
    """Ship inside the package the folders that ROS wants at the top level."""

    def run(self):
        super().run()
        for folder in ("cmake", "config", "msg"):
            self.copy_tree(folder, str(Path(self.build_lib, "oosm_tracker", "share", folder)))


setup(cmdclass={"build_py": BuildWithShare})
