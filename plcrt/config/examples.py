"""The configurations that ship with plcrt."""

from pathlib import Path

from plcrt.config.source import ConfigError
from plcrt.settings.values import suggest


def examples() -> dict[str, Path]:
    in_wheel = Path(__file__).parent / "shipped"
    folder = in_wheel if in_wheel.is_dir() else Path(__file__).parents[2] / "config"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_config(name: str) -> Path:
    """The file NAME, or NAME.toml as `plcrt init NAME` writes it, or else the example of that name."""
    path = Path(name)
    try:
        for candidate in (path, Path(f"{name}.toml")):
            if candidate.exists() and not candidate.is_dir():
                return candidate
        if name and path.is_dir() and name not in examples():
            raise ConfigError(f"{name}: is a directory; name a file{suggest(name, map(str, path.glob('*.toml')))}")
    except OSError as error:
        raise ConfigError(f"{name}: cannot be read: {error.strerror}") from None
    if name in examples():
        return examples()[name]
    if path.suffix or len(path.parts) > 1:
        neighbours = [other.name for other in path.parent.glob("*.toml")]
        raise ConfigError(f"{name}: no such file{suggest(path.name, neighbours)}")
    known = [*examples(), *(other.stem for other in Path().glob("*.toml"))]
    raise ConfigError(f"{name}: no such file or example{suggest(name, known)}")
