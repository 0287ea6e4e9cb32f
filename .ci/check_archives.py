"""The wheel and the sdist hold no data but two public-domain series and the papers' figures."""

import sys
import tarfile
import zipfile
from pathlib import PurePosixPath

SOURCE = {".py", ".pyi", ".typed", ".js", ".css", ".md", ".toml"}
METADATA = {"LICENSE", "METADATA", "PKG-INFO", "RECORD", "WHEEL", ".gitignore"}
PUBLIC_DOMAIN = {"nile.csv", "mauna_loa.csv"}
PUBLISHED_TABLES = {"published_dai.csv", "published_kim_ogden.csv"}


def files_of(archive: str) -> list[PurePosixPath]:
    if archive.endswith(".whl"):
        with zipfile.ZipFile(archive) as wheel:
            return [PurePosixPath(name) for name in wheel.namelist()]
    with tarfile.open(archive) as sdist:
        return [PurePosixPath(member.name) for member in sdist if member.isfile()]


for archive in sys.argv[1:]:
    files = files_of(archive)
    data = {file.name for file in files if file.suffix not in SOURCE} - METADATA
    has_tests = any(file.name == "conftest.py" for file in files)
    assert has_tests != archive.endswith(".whl"), "the tests belong in the sdist, and only there"
    data -= PUBLISHED_TABLES if has_tests else set()
    assert data == PUBLIC_DOMAIN, f"{archive} holds {sorted(data)}"
    typed = {file.parent.name for file in files if file.name == "py.typed"}
    assert typed == {"varaccessor", "varaccessor_widgets"}, f"{archive} is typed in {typed}"
    print(f"{archive}: {len(files)} files, and no data but {' and '.join(sorted(data))}")
