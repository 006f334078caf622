"""Reading the YAML files in which users keep options."""

from pathlib import Path
from typing import Any

import yaml

from gren_dist.errors import InputError, listing


class _Loader(yaml.BaseLoader):
    """YAML itself keeps the last of two equal keys, and says nothing."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        content = super().construct_mapping(node, deep)
        keys = [str(key.value).replace("-", "_") for key, _ in node.value]
        if repeated := dict.fromkeys(key for key in keys if keys.count(key) > 1):
            raise _Repeated(listing(repeated))
        return content


class _Repeated(Exception):
    pass


def read_settings(path: Path, example: str) -> dict[str, Any]:
    """Every value stays text. YAML would read `no` as false, and the account 0123 as 83."""
    try:
        content = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check its path.") from error
    except _Repeated as error:
        raise InputError(f"{path} gives {error} twice; keep one.") from None
    except yaml.reader.ReaderError as error:
        raise InputError(f"{path} is not plain UTF-8 text; save it as UTF-8.") from error
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{path} is not valid YAML ({error.problem}); correct line {line} or the one before."
        ) from error
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines such as `{example}`.")
    return content
