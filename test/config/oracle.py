"""Answers questions with the real Hydra, OmegaConf and Python Dora: JSON on stdin, JSON on stdout.

An answer is {"ok": Python's JSON text} or {"error": message}.
"""

import importlib.util
import json
import sys
import warnings
from pathlib import Path

import dora.hydra
from hydra import compose, initialize_config_dir
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

TRAIN = """
from dora import hydra_main

@hydra_main(config_name="config", config_path=".", version_base="1.1")
def main(cfg):
    pass
"""


def attempt(function, *args):
    try:
        return {"ok": json.dumps(function(*args), default=OmegaConf.to_container)}
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"[:300]}


def resolved(config):
    return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)


def dora_main(folder):
    path = Path(folder, "train.py")
    path.write_text(TRAIN)
    spec = importlib.util.spec_from_file_location("project.train", path)
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.main


def hydra_config(folder, argv):
    with initialize_config_dir(folder, version_base="1.1"):
        return resolved(compose("config", argv))


def tree(question):
    folder = question["folder"]
    try:
        main = dora_main(folder)
    except Exception:
        main = None

    def answer(argv):
        try:
            xp = main.get_xp(argv)
            identity = {"sig": xp.sig, "name": main.get_name(xp), "delta": repr(xp.delta)}
            return {**attempt(resolved, xp.cfg), **identity}
        except Exception:
            # After a failure, Python Dora puts stale prefixes on the keys of later deltas.
            importlib.reload(dora.hydra)
            return attempt(hydra_config, folder, argv)

    return [answer(argv) for argv in question["argvs"]]


def override(text):
    parsed = PARSER.parse_override(f"key={text}")
    if not parsed.is_sweep_override():
        return [parsed.value()]
    return json.loads(json.dumps(list(parsed.sweep_iterator()), default=lambda quoted: quoted.text))


def plain_number(text):
    """A resolver in JavaScript cannot tell 1.0 from 1."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


PARSER = OverridesParser.create()
KINDS = {
    "tree": tree,
    "override": lambda text: attempt(override, text),
    "yaml": lambda text: attempt(lambda: resolved(OmegaConf.create(text))),
}

warnings.simplefilter("ignore")
OmegaConf.register_new_resolver(
    "args", lambda *args: json.loads(json.dumps(args, default=resolved), parse_float=plain_number)
)
json.dump([KINDS[sys.argv[1]](question) for question in json.load(sys.stdin)], sys.stdout)
