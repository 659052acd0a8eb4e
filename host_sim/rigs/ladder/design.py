"""A ladder for a pack. The links grow with the capacity, and the supply with the current."""

from host_sim.inputs.boards import Board
from host_sim.inputs.reach import string_v
from host_sim.inputs.rules import FIRMWARE
from host_sim.sizing import design
from host_sim.sizing.design import Design, Stage, Unfit
from host_sim.sizing.pack import Pack
from host_sim.sizing.values import E6, up

_WIRING_PAGE_A, _LARGE_A, _LARGE_AH = 2.0, 5.0, 30
_KHZ = 100
_FROZEN_US = 55  # until the guard turns off a switch whose PWM has frozen
_TAPS_OHM = 0.05


def _design(pack: Pack, amps: float) -> Design:
    most_cells = FIRMWARE.module("evencell.stages.ladder.rules").MOST_CELLS
    if pack.cells > most_cells:
        raise Unfit(f"it has PWM outputs for at most {most_cells} cells")
    design.need_single_cells(pack)
    most_a = _LARGE_A if pack.capacity_ah > _LARGE_AH else _WIRING_PAGE_A
    link_a = _link_a(pack, most_a)
    cell_v, links = pack.limits["trip_v"], range(1, pack.cells)
    choke_uh = up(100 * _WIRING_PAGE_A / link_a, E6)
    loop_ohm = up(0.15 * _WIRING_PAGE_A / link_a * max(1, cell_v / 4.5))
    trip_a = up(1.5 * link_a)
    tables: design.Tables = {
        "source": {"limit_v": (0, "what the supply gives the pack; 0 stands for cells x charge_v")},
        "discharge": design.discharge(pack, amps),
        "pins": {
            "upper": ([2 * n for n in links], "each link's upper switch, from the bottom up"),
            "lower": [2 * n + 1 for n in links],
            **design.guard_pins(heartbeat=0, fault=1, relay=26, enabled=28),
            "load": (27, "the load's relay"),
            **design.BUS_PINS,
        },
        "link": {
            "limit_a": (link_a, "a choke's mean current; half of it reaches a cell"),
            "trip_a": trip_a,
            "frequency_khz": _KHZ,
            "dead_time_ns": 100,
            "turn_off_ns": (60, "of a switch with its driver"),
            "choke_uh": choke_uh,
            "saturation_a": (up(1.1 * (link_a + cell_v * _FROZEN_US / choke_uh)), "or more"),
            "loop_ohm": (loop_ohm, "one switch, the choke and its shunt"),
            "diode_v": 0.7,
            "shunt_ohm": design.shunt_ohm(trip_a),
            "addresses": ([0x40 + n for n in links], "an INA226 for each link"),
        },
        "monitor": {"inputs_per_chip": ([pack.cells], "cells on the LTC6811")},
        "current_sensor": {
            "address": (0x40, "the string's"),
            "shunt_ohm": design.shunt_ohm(1.5 * amps),
        },
        "thermistor": design.thermistor(3.0),
        "heat_sink": design.heat_sink(len(links) * link_a**2 * (loop_ohm + _TAPS_OHM)),
    }
    notes = [_supply_note(pack.full_v, amps)]
    return Design(tables, _cell_limit_a(amps, link_a), pack.cells, link_a / 2, notes=notes)


def _refit(board: Board, pack: Pack, amps: float) -> design.Tables:
    """The keys to change for this pack. Small cells cannot take the links' full current."""
    link_a = _link_a(pack, board["link"]["limit_a"])
    limit_a = min(board["charge"]["cell_limit_a"], _cell_limit_a(amps, link_a))
    return {
        "link": {"limit_a": link_a},
        "charge": {"cell_limit_a": limit_a},
        "source": {"limit_v": 0},
    }


def _notes(board: Board) -> list[str]:
    charge = board["charge"]
    full_v = board["source"]["limit_v"] or string_v(board, charge["charge_v"])
    return [_supply_note(full_v, charge["current_a"])] if "relay" in board["pins"] else []


def _link_a(pack: Pack, most_a: float) -> float:
    return min(most_a, max(0.4, up(2 * pack.usual_a())))


def _cell_limit_a(amps: float, link_a: float) -> float:
    """A cell takes the supply's current, which may be set 10 % high, plus two links' current."""
    return up(1.15 * amps + 0.8 * link_a)


def _supply_note(full_v: float, amps: float) -> str:
    return f"Set the supply to {amps:g} A, and to {full_v:.2f} V plus its diode's drop."


STAGE = Stage(_design, usual_a=20, least_a=0.02, most_a=80, refit=_refit, notes=_notes)
