"""The selftest command."""

from contextlib import closing
from typing import Annotated

import typer

from host_sim.bench import cables, ports
from host_sim.bench.bench import Bench
from host_sim.device.options import Device
from host_sim.errors import InputError

app = typer.Typer()


@app.command()
def selftest(
    walk: Annotated[
        bool, typer.Option("--walk", help="Turn each gate on in turn instead.")
    ] = False,
    bare: Annotated[
        bool, typer.Option("--bare", help="Time a Pico that has nothing attached instead.")
    ] = False,
    emulated: Annotated[
        bool, typer.Option("--emulated", help="With --bare: start a virtual Pico, and time that.")
    ] = False,
    device: Device = "auto",
) -> None:
    """Check the wiring. On a ladder, brief currents flow. Exits with 1 if a check fails."""
    if bare and walk:
        raise InputError("--walk needs a rig and --bare needs none; give one of them")
    if emulated and not bare:
        raise InputError("--emulated goes with --bare; for a rig, start `evencell emulate`")
    if bare:
        _time_bare(None if emulated else ports.find(device))
    else:
        _check_rig(device, walk)


def _time_bare(port: str | None) -> None:
    # These load the emulator, which would slow the start of a rig's self-test.
    from host_sim.device.bare import report
    from host_sim.device.bare.emulated import EmulatedCable
    from host_sim.device.bare.measure import measure

    with closing(cables.to_port(port) if port else EmulatedCable()) as cable:
        figures = measure(cable)
    real = isinstance(cable, cables.SerialCable)
    print(report.render(figures, f"the Pico on {port}" if real else "an emulated Pico"))
    raise typer.Exit(int(not report.passed(figures)))


def _check_rig(device: str, walk: bool) -> None:
    marks = {True: "ok  ", False: "FAIL", None: "skip"}
    with Bench(device=device, leave_running=True) as bench:
        bench.command("walk" if walk else "selftest")
        try:
            for record in bench.records(5):
                if record["event"] == "check":
                    print(f"{marks[record['passed']]}  {record['name']}: {record['detail']}")
                elif record["event"] == "gate":
                    print(f"{record['name']} is on: GPIO {record['gpio']}", flush=True)
                elif record.get("refused"):
                    raise InputError(f"the gate walk is refused: {record['refused']}")
                elif record["event"] in ("selftest", "walk"):
                    raise typer.Exit(int(bool(record.get("failed"))))
        except KeyboardInterrupt:
            bench.stop()
            raise
