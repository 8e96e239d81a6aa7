"""The configurations that ship with plcrt."""

from pathlib import Path

from plcrt.blocks.values import suggest
from plcrt.config.source import ConfigError


def examples() -> dict[str, Path]:
    in_wheel = Path(__file__).parent / "shipped"
    folder = in_wheel if in_wheel.is_dir() else Path(__file__).parents[2] / "config"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_config(name: str) -> Path:
    """A file, or else the example of that name."""
    path = Path(name)
    try:
        if path.exists() and not (path.is_dir() and name in examples()):
            return path
    except OSError as error:
        raise ConfigError(f"{name}: cannot be read: {error.strerror}") from None
    if name in examples():
        return examples()[name]
    if path.suffix or len(path.parts) > 1:
        neighbours = [str(other) for other in path.parent.glob("*.toml")]
        raise ConfigError(f"{name}: no such file{suggest(name, neighbours)}")
    raise ConfigError(f"{name}: no such file or example{suggest(name, examples())}")
