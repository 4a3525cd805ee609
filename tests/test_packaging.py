"""The files that describe the package agree with one another."""

import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import fishrisk


@pytest.fixture(scope="module")
def project(repository):
    return tomllib.loads((repository / "pyproject.toml").read_text())["project"]


def by_name(lines):
    """Without the older releases that Intel Macs need."""
    wanted = [Requirement(line) for line in lines if "platform_machine == 'x86_64'" not in line]
    return {canonicalize_name(each.name): each.specifier for each in wanted}


def test_the_conda_environment_has_the_same_dependencies(repository, project):
    listed = yaml.safe_load((repository / "environment.yml").read_text())["dependencies"]
    expected = [*project["dependencies"], "pip", f"python{project['requires-python']}"]
    assert by_name(line for line in listed if isinstance(line, str)) == by_name(expected)


def test_the_lock_pins_every_dependency_by_name_and_version_only(repository, project):
    lines = (repository / "requirements.lock").read_text().splitlines()
    assert all(Requirement(line).url is None for line in lines)
    locked = by_name(lines)
    extras = [line for group in project["optional-dependencies"].values() for line in group]
    for name, allowed in by_name([*project["dependencies"], *extras]).items():
        (pin,) = locked[name]
        assert pin.operator == "==" and pin.version in allowed


def test_the_version_is_the_same_everywhere(repository, project):
    citation = yaml.safe_load((repository / "CITATION.cff").read_text())
    assert project["version"] == citation["version"] == fishrisk.__version__
