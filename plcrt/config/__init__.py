"""From a TOML file to typed, validated objects."""

from plcrt.config.site import Site, load_site, parse_site
from plcrt.config.source import ConfigError

__all__ = ["ConfigError", "Site", "load_site", "parse_site"]
