"""Building the image with debootstrap and buildah, where there is no Docker engine or registry."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

REPOSITORY = Path(__file__).resolve().parents[1]
BASE_PACKAGES = "python3,python3-venv,libstdc++6"


def run(*command: object, **options: Any) -> str:
    """Run a command that must succeed, and return what it printed."""
    words = [str(word) for word in command]
    options = {"stdout": subprocess.PIPE, "text": True, **options}
    return (subprocess.run(words, check=True, **options).stdout or "").strip()


def buildah(work: Path, *arguments: object, **options: Any) -> str:
    """Run buildah with all of its storage in the work folder."""
    storage = ["--root", work / "storage", "--runroot", work / "run", "--storage-driver", "vfs"]
    return run("buildah", *storage, *arguments, **options)


def make_base(work: Path) -> Path:
    """Make a minimal Debian with Python: this machine's release, from its apt's mirror."""
    base, done = work / "base", work / "base.done"
    if not done.exists():
        release = run("sh", "-c", ". /etc/os-release; echo $VERSION_CODENAME")
        wanted = [f"Codename: {release}", "Created-By: Packages"]
        mirrors = run("apt-get", "indextargets", "--format", "$(REPO_URI)", *wanted).split()
        if not mirrors:
            sys.exit(f"apt knows no mirror of {release}: run apt-get update")
        include = f"--include={BASE_PACKAGES}"
        run("debootstrap", "--variant=minbase", include, release, base, mirrors[0])
        run("chroot", base, "apt-get", "clean")
        done.touch()
    return base


def fetch_wheels(work: Path, base: Path, source: Path) -> Path:
    """Download the dependencies with this machine's pip, so that the build needs no network."""
    settings = tomllib.loads((source / "pyproject.toml").read_text())
    project = settings["project"]
    requirements = settings["build-system"]["requires"] + project["dependencies"]
    requirements += project["optional-dependencies"]["netcdf4"]
    version = run("chroot", base, "/usr/bin/python3", "--version").split()[1]
    options = ["--only-binary", ":all:", "--python-version", version, "--dest", work / "wheels"]
    run(sys.executable, "-m", "pip", "download", *options, *requirements)
    return work / "wheels"


def export_head(work: Path) -> Path:
    """Unpack the last commit into the work folder, and return where."""
    source = work / "source"
    run("rm", "-rf", source)
    source.mkdir()
    run("git", "-C", REPOSITORY, "archive", "--output", work / "source.tar", "HEAD")
    run("tar", "-xf", work / "source.tar", "-C", source)
    return source


def build_image(work: Path, source: Path, models: str | None) -> None:
    """Build the Dockerfile on the base from `make_base`, as localhost/rayfan."""
    base = make_base(work)
    wheels = fetch_wheels(work, base, source)
    container = buildah(work, "from", "scratch")
    buildah(work, "add", "--quiet", container, base, "/")
    buildah(work, "config", "--env", "PATH=/usr/sbin:/usr/bin:/sbin:/bin", container)
    buildah(work, "commit", "--quiet", "--rm", container, "localhost/base")
    arguments = ["BASE=localhost/base", "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/wheels"]
    arguments += [f"MODELS={models}"] if models else []
    buildah(
        work,
        *("bud", "--isolation", "chroot", "--pull-never", "--tag", "localhost/rayfan"),
        *("--format", "docker"),  # the OCI format has no health check
        *("--volume", f"{wheels}:/wheels:ro"),
        *(f"--build-arg={argument}" for argument in arguments),
        *("--file", source / "docker" / "Dockerfile", source),
        stdout=None,
    )


def unpack_image(work: Path) -> tuple[Path, dict[str, Any]]:
    """Mount the image, and return its root folder and its configuration."""
    container = buildah(work, "from", "--pull-never", "localhost/rayfan")
    described = json.loads(buildah(work, "inspect", "--type", "image", "localhost/rayfan"))
    return Path(buildah(work, "mount", container)), described["Docker"]["config"]
