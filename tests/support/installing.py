"""Installing into a scratch environment, and saving it the work that this one has already done."""

import os
import shutil
import subprocess
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement

import forecache
from tests.support.processes import program
from tests.support.server import clean_environment


def run(*command, status=0, cwd=None, with_errors=False):
    """What the command printed on its standard output, and if asked on its standard error too."""
    result = subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env=clean_environment()
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout + result.stderr if with_errors else result.stdout


def commit_all(folder):
    git = [program("git"), "-C", folder, "-c", "user.name=test", "-c", "user.email=t@test.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        run(*git, *step)


def _needed(requirements):
    """The installed distributions that these requirements bring, however indirectly."""
    found, waiting = {}, [(Requirement(text), "") for text in requirements]
    while waiting:
        requirement, asked_with = waiting.pop()
        if requirement.marker and not requirement.marker.evaluate({"extra": asked_with}):
            continue
        package = distribution(requirement.name)
        for extra in ("", *requirement.extras):
            if (package.name, extra) not in found:
                found[package.name, extra] = package
                waiting += [(Requirement(text), extra) for text in package.requires or ()]
    return found.values()


def _link(source, target):
    try:
        os.link(source, target)
    except OSError:  # Another file system.
        shutil.copy2(source, target)


def lend_dependencies(requirements, venv):
    """Put them into `venv`, so that pip need not unpack them, nor Python compile them.

    Nothing else is lent, so an import of a package that is not declared still fails there.
    """
    (site_packages,) = venv.glob("lib/*/site-packages")
    for package in _needed(requirements):
        for name in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            source, target = Path(package.locate_file(name)), site_packages / name
            if target.exists():
                continue
            if source.is_dir():
                shutil.copytree(source, target, copy_function=_link)
            else:
                _link(source, target)


def lend_machine_code(package_folder):
    """Copy what Numba has compiled in this checkout. It uses only what matches the source."""
    checkout = Path(forecache.__file__).parent
    for source in checkout.rglob("*.nb[ic]"):
        target = package_folder / source.relative_to(checkout)
        if target.parents[1].exists():
            target.parent.mkdir(exist_ok=True)
            shutil.copy(source, target)
