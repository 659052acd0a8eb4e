"""What is legal in a board file, and still likely to disappoint or to do harm."""

from collections.abc import Iterator

from host_sim.inputs import profile_names, reach
from host_sim.inputs.boards import Board
from host_sim.inputs.traits import traits_of

_OUT_OF_REACH = 1.1  # times the reachable current, which is only an estimate
_MOST_LEFT_PCT = 65  # the most charge left at the cutoff; even a discharge for storage leaves less
_MOST_HELD_PCT = 90
_NOT_LITHIUM = ("lead-acid", "silver-zinc")
_LEAST_FULL_PCT = 10  # the least charge at charge_v; even a charge for storage gives more


def board_warnings(board: Board) -> list[str]:
    stage_check = traits_of(board["stage"]).warnings
    checks = (_protector, _levels, stage_check, _currents, _discharge, _unattended)
    return [warning for check in checks for warning in check(board)]


def high_voltage_warnings(board: Board) -> list[str]:
    """Warn of an unusually high charge voltage. This is separate, as only real cells mind it."""
    charge_v = board["charge"]["charge_v"]
    return [
        f"{board['name']} charges each cell to {charge_v:g} V, "
        f"and most lithium cells allow only {profile_names.USUAL_FULL_V:g} V"
    ] * profile_names.is_unusually_high(charge_v)


def _protector(board: Board) -> Iterator[str]:
    limits, protector = board["profile"]["limits"], board.values.get("protector")
    if protector is None and board["profile"]["chemistry"] != "lead-acid":
        yield (
            f"{board['name']} has no [protector], so one failed part, such as a welded relay, can "
            "overcharge or drain a cell; fit the one that `evencell docs wiring` shows, and add "
            "that table"
        )
    if protector and protector["over_v"] > limits["max_v"]:
        yield (
            f"protector.over_v: {protector['over_v']:g} V is above the cell's rating of "
            f"{limits['max_v']:g} V, so it would act too late"
        )


def _levels(board: Board) -> Iterator[str]:
    charge, full_pct = board["charge"], reach.full_pct(board)
    if full_pct < _LEAST_FULL_PCT:
        yield (
            f"charge.charge_v: at {charge['charge_v']:g} V these cells hold only {full_pct:.0f} %; "
            f"they are full at {reach.rested_v(board['profile'], 100):.3g} V"
        )
    elif charge["restart_below_pct"] >= full_pct:
        yield (
            f"charge.restart_below_pct: charge.charge_v gives only {full_pct:.0f} %, so a pack "
            f"never rises above {charge['restart_below_pct']:g} %; set it lower"
        )


def _currents(board: Board) -> Iterator[str]:
    if "relay" not in board["pins"]:
        return  # the board has no source
    charge, most = board["charge"], reach.reach(board)
    if charge["current_a"] > _OUT_OF_REACH * most.amps:
        yield (
            f"charge.current_a: {charge['current_a']:g} A cannot be reached, because "
            f"{most.limited_by} allows only about {_rounded(most.amps)} A"
        )
    hours = reach.charge_h(board)
    if charge["time_limit_h"] < hours:
        yield (
            f"charge.time_limit_h: the time limit of {charge['time_limit_h']:g} h is shorter than "
            f"a charge from empty, which takes over {_rounded(hours)} h and would end in "
            "charge-timeout; allow twice that"
        )


def _discharge(board: Board) -> Iterator[str]:
    if not (discharge := board.values.get("discharge")):
        return
    profile, cutoff_v = board["profile"], discharge["cutoff_v"]
    left_pct = reach.soc_pct_at(profile, cutoff_v)
    if left_pct > _MOST_LEFT_PCT:
        yield (
            f"discharge.cutoff_v: at a cutoff of {cutoff_v:g} V these cells still hold "
            f"{left_pct:.0f} %, so a discharge ends at once or soon; they are nearly empty at "
            f"{reach.rested_v(profile, 5):.3g} V"
        )
    under_v = board.values.get("protector", {}).get("under_v", 0)
    if under_v >= cutoff_v:
        yield (
            f"protector.under_v: {under_v:g} V is not below discharge.cutoff_v, so the protector "
            "would end every discharge with a fault"
        )
    pack_v, limit_a = (
        reach.string_v(board, reach.rested_v(profile, 50)),
        board["charge"]["cell_limit_a"],
    )
    if pack_v / discharge["load_ohm"] > limit_a:
        yield (
            f"discharge.load_ohm: the load takes {_rounded(pack_v / discharge['load_ohm'])} A, so "
            f"a discharge would trip at charge.cell_limit_a, {limit_a:g} A"
        )


def _unattended(board: Board) -> Iterator[str]:
    charge, lithium = board["charge"], board["profile"]["chemistry"] not in _NOT_LITHIUM
    if charge["hold"] and lithium and reach.full_pct(board) > _MOST_HELD_PCT:
        yield (
            f"charge.hold: lithium cells age fastest when they are kept full; a charge.charge_v of "
            f"{reach.rested_v(board['profile'], 80):.2f} V would hold them at 80 %"
        )
    if charge["precharge_a"] and lithium:
        yield (
            "charge.precharge_a: a full cell of a lower voltage, such as LTO, reads like a flat "
            "cell of this profile and would be overcharged; check each cell's label"
        )


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
