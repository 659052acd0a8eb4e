"""The whole command line, with its help. A command's module is imported only when it is used."""

import importlib
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from host_sim.errors import InputError
from host_sim.terminal import print_version

# Under each heading of the help: the commands, each with the module whose `app` has it.
_TASKS = {
    "Simulate": {
        **dict.fromkeys(("sim", "demo", "list"), "run.cli"),
        "stress": "stress.cli",
        "emulate": "device.emulate",
    },
    "Describe your pack": {"new": "new.cli", "cell": "fitting.cli", "measure": "measuring.cli"},
    "Prepare a Pico": {
        "image": "device.image",
        "deploy": "device.cli",
        "selftest": "device.selftest",
        "calibrate": "device.cli",
    },
    "Run a rig": dict.fromkeys(
        ("start", "stop", "clear", "get", "set", "forget"), "device.commands"
    ),
    "Watch a rig": {
        **dict.fromkeys(("status", "faults", "history"), "device.commands"),
        "monitor": "device.monitor_cli",
        "report": "device.cli",
    },
    "Learn more": {"docs": "manual"},
}
_MODULES = {name: module for commands in _TASKS.values() for name, module in commands.items()}


class _LazyCommands(Mapping[str, Any]):
    def __getitem__(self, name: str) -> Any:
        module = importlib.import_module(f"host_sim.{_MODULES[name]}")
        group = typer.main.get_group(module.app)
        command: Any = group.commands.get(name, group)  # the group itself, for one such as `cell`
        command.name = name
        for each in (command, *getattr(command, "commands", {}).values()):
            each.rich_markup_mode = None
        return command

    def __iter__(self) -> Iterator[str]:
        return iter(_MODULES)

    def __len__(self) -> int:
        return len(_MODULES)


class _Evencell(TyperGroup):
    def __init__(self, **options: Any) -> None:
        options["commands"] = _LazyCommands()
        super().__init__(**options)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, _MODULES))
        for task, names in _TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(f"{n:{width}}", self.commands[n].help) for n in names])


app = typer.Typer(
    cls=_Evencell,
    help="Charge and balance series battery strings with a Raspberry Pi Pico.",
    epilog="`evencell COMMAND -h` explains one command.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print_version()
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """The flags that come before a command."""


def run(words: list[str]) -> int | None:
    """Returns the exit status. Raises InputError for words that it does not understand."""
    try:
        status: int | None = app(words or ["--help"], standalone_mode=False)
    except typer.Abort:
        raise KeyboardInterrupt from None
    except Exception as error:
        # Typer does not export the class of its own usage errors.
        if not hasattr(error, "format_message"):
            raise
        raise InputError(error.format_message()) from None
    return status
