"""The pip build; colcon uses CMakeLists.txt. The metadata is in pyproject.toml."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithMessages(build_py):
    """Ship the message definitions, which ROS wants at the top level, inside the package."""

    def run(self):
        super().run()
        target = Path(self.build_lib, "oosm_tracker", "share", "msg")
        self.mkpath(str(target))
        for definition in Path("msg").glob("*.msg"):
            self.copy_file(str(definition), str(target))


setup(cmdclass={"build_py": BuildWithMessages})
