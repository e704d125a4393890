"""Hydra, driven by hand so that a whole sweep is composed once, and its errors end in status 2."""

from __future__ import annotations

import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from hydra import version
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

import ffjax
from ffjax.cli.paths import protect
from ffjax.cli.terminal import suggestion
from ffjax.cli.usage import COMMANDS
from ffjax.errors import InputError
from ffjax.io import bundled_cases
from ffjax.study.settings import KEYS, is_key

SECTIONS = (
    *("swarm", "search", "scenario", "model", "sample", "tune"),
    *("objective", "objective.params"),
)
_SAVED = "ffjax_saved_settings"


def conf_folder() -> Path:
    """conf/ is inside an installed package, and beside it in a checkout."""
    package = Path(ffjax.__file__).resolve().parent
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


class Composer:
    """A command line, and the configs that it can choose from."""

    def __init__(self, words: list[str]) -> None:
        self.arguments = _parse(words)
        self.name = self.arguments.config_name or "config"
        version.setbase("1.3")
        own = [
            (f"--config-{kind}", getattr(self.arguments, f"config_{kind}"))
            for kind in ("path", "dir")
        ]
        main, extra = (None if path is None else _folder(flag, path) for flag, path in own)
        if (saved := _saved_settings(self.name, [path for _, path in own], words)) is not None:
            self.name, main, extra = _SAVED, None, extra or main
            ConfigStore.instance().store(_SAVED, {"defaults": ["config", "_self_"], **saved})
        search_path = create_config_search_path(main or f"file://{conf_folder()}")
        if extra is not None:
            search_path.prepend("command-line", extra, SearchPathQuery(provider="schema"))
        GlobalHydra.instance().clear()
        self.hydra = Hydra.create_main_hydra2("ffjax", search_path)
        self._parser = OverridesParser.create(self.hydra.config_loader)

    def typed(self) -> dict[str, Override]:
        """The command line's overrides by key. Of two for one key, the later stands."""
        overrides = (self._read(word) for word in self.arguments.overrides)
        return {override.key_or_group: override for override in overrides}

    def parse(self, key: str, value: str | None) -> Override:
        bare = key.lstrip("+~")
        self._require_known(bare.partition("@")[0])
        if bare in KEYS or bare in ("experiment", "tracking"):
            key = key.lstrip("+")  # `+experiment=x` is a habit from other Hydra programs
        elif is_key(bare) and not key.startswith("~"):
            key = f"++{bare}"  # an optimiser may take keys that its config does not list
        line = key if value is None else f"{key}={value}"
        try:
            return self._parser.parse_overrides([line])[0]
        except HydraException as error:
            # Of Hydra's causes only a function's is readable; the others are lists of tokens.
            cause = str(error).partition("while evaluating ")[2].partition("\nSee http")[0]
            hint = cause.strip() or "expected a value, a list a,b,c or range(start,stop,step)"
            raise InputError(f"{line} cannot be read: {hint}") from error

    def is_group(self, key: str) -> bool:
        if (key in KEYS and key != "optimizer") or not key or "." in key:
            return False
        return any(source.is_group(key) for source in self.hydra.config_loader.get_sources())

    def compose(self, overrides: list[str]) -> DictConfig:
        return self.hydra.compose_config(self.name, overrides, RunMode.RUN)

    def show(self, overrides: list[str]) -> bool:
        """Serve Hydra's flags that print and run nothing. Returns whether there was one."""
        arguments = self.arguments
        if arguments.hydra_help:
            self.hydra.hydra_help(self.name, get_args_parser(), Namespace(overrides=[]))
        elif arguments.cfg:
            self.hydra.show_cfg(
                self.name, overrides, arguments.cfg, arguments.package, arguments.resolve
            )
        elif arguments.info:
            self.hydra.show_info(arguments.info, self.name, overrides)
        else:
            return False
        return True

    def _read(self, word: str) -> Override:
        key, equals, text = word.partition("=")
        if not equals and not word.startswith("~"):
            is_case = word in bundled_cases() or Path(word).exists()
            hint = f" Did you mean case={word}?" if is_case else suggestion(word, COMMANDS)
            raise InputError(f"{word} is neither a command nor key=value.{hint} See ffjax --help")
        if key == "tracking" and text not in ("mlflow", "none") and not self.arguments.config_dir:
            raise InputError(f"{word}: choose mlflow or none")
        if word == "experiment=null":
            return self.parse(key, "[]")  # how Hydra's command line says "no option"
        value = protect(key.lstrip("+"), text, sweeping=self.arguments.multirun)
        return self.parse(key, value if equals else None)

    def _require_known(self, key: str) -> None:
        if not (is_key(key) or key in SECTIONS or key.startswith("hydra.") or self.is_group(key)):
            refuse_key(key)


def refuse_key(key: str) -> NoReturn:
    known = [*KEYS, "tracking", "experiment", "hydra/launcher", "hydra/sweeper"]
    raise InputError(f"There is no key {key}.{suggestion(key, known)} ffjax --help lists them")


@contextmanager
def config_errors() -> Iterator[None]:
    """Whatever is wrong with a config is the user's to mend."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(?s).*Defaults list is missing `_self_`")
            yield
    except MissingConfigException as error:
        group, _, option = str(error.missing_cfg_file).rpartition("/")
        if option.startswith("submitit_"):
            raise InputError(f"{option} needs ffjax installed with its extra, [slurm]") from error
        if not error.options:
            raise InputError(str(error).partition("\n")[0]) from error
        raise InputError(
            f"There is no {group}={option}.{suggestion(option, error.options)} "
            f"Choose one of {', '.join(error.options)}"
        ) from error
    except InputError:
        raise
    except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
        causes = (str(cause) for cause in (error, error.__cause__) if cause)
        raise InputError("\n".join(filter(None, causes))) from error


def _saved_settings(name: str, folders: list[str | None], words: list[str]) -> Any:
    """The main config, if it is the user's and has no defaults list, as best.yaml has none.

    It is then laid over ours, but for the config groups that the command line chooses.
    """
    files = [Path(folder, name.removesuffix(".yaml") + ".yaml") for folder in folders if folder]
    if name == "config" and folders[0] is None:  # --config-dir does not replace ours
        return None
    file = next(filter(Path.is_file, files), None)
    content = OmegaConf.to_container(OmegaConf.load(file)) if file else None
    if not isinstance(content, dict) or "defaults" in content:
        return None
    chosen = {word.partition("=")[0] for word in words} & {"optimizer", "tracking"}
    return {key: value for key, value in content.items() if key not in chosen}


def _parse(words: list[str]) -> Namespace:
    def refuse(message: str) -> NoReturn:
        raise InputError(f"{message}. See ffjax --help")

    parser = get_args_parser()
    parser.error = refuse  # type: ignore[method-assign]
    arguments, unknown = parser.parse_known_intermixed_args(words)
    if unknown:
        flag = unknown[0].partition("=")[0]
        keys = (f"{key}=" for key in KEYS)
        refuse(f"There is no flag {flag}.{suggestion(flag.lstrip('-'), keys)}".removesuffix("."))
    if arguments.shell_completion or arguments.experimental_rerun:
        refuse("Hydra's --shell-completion and --experimental-rerun are not offered")
    return arguments


def _folder(flag: str, path: str | Path) -> str:
    if not Path(path).is_dir():
        raise InputError(f"{flag} {path}: there is no such folder")
    return f"file://{Path(path).resolve()}"
