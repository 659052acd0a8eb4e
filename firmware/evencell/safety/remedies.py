"""What each condition of faults.py means, and what the user should do about it."""

_PACK = "check that cell, its polarity, its tap, and that the profile is its own"
_PATH = "check for a short, and the source, the load and the switches"
_LINE = "check the transformer, its fuse and the line's sensor"
_BUG = "reset the Pico, and report it with the output of `faults`"

# name: (condition, remedy)
WORDS = {
    "relay-welded": (
        "Current flows through a relay that should be open",
        "disconnect the source and the load at once, and check the relays and the current sensor",
    ),
    "cell-heating": (
        "A cell is above max_c, or far hotter than the others or than its current explains",
        "disconnect the pack, move it away from all that can burn, and keep clear",
    ),
    "cell-overcharged": (
        "A cell stays above the profile's max_v",
        "disconnect the source at once, and measure that cell with a meter",
    ),
    "cell-over-voltage": ("A cell is above the profile's trip_v", _PACK),
    "cell-under-voltage": ("A cell is below 75 % of the profile's min_v", _PACK),
    "cell-over-current": ("A cell's mean current is beyond cell_limit_a, either way", _PATH),
    "short-circuit": ("A current is twice cell_limit_a, or beyond an INA226's range", _PATH),
    "cell-collapse": (
        "A cell has lost a tenth of its voltage within a second, more than its current explains",
        "check that cell for a short, and its tap",
    ),
    "cell-not-rising": (
        "A cell falls behind the others, or is far too low for the charge that it has taken",
        "check that cell for a leak, and that the profile and the capacity are its own",
    ),
    "stale-reading": (
        "An input reads exactly the same while its cell takes or gives charge",
        "check the cell monitor",
    ),
    "voltage-sensor": (
        "A ladder link finds another ratio of its two cells' voltages than their inputs read",
        "measure both cells with a meter, and calibrate or replace the input that is wrong",
    ),
    "no-current": (
        "The stage is driven, and no current flows",
        "check the relay, the fuses, the switches and the joints between the cells",
    ),
    "open-wire": (
        "The LTC6811's test finds a tap open twice running, or one cell gains what the next loses",
        "check that tap's wire, plug and fuse",
    ),
    "second-reading": (
        "A tap's two readings differ by more than 0.8 % and 10 mV",
        "measure that tap, and check its fuse and the chip that reads it wrongly",
    ),
    "thermistor": ("A thermistor reads as open or shorted", "check its plug and its pull-up"),
    "sensor-bus": (
        "A sensor chip gives no valid answer",
        "check the chip's supply, its address and its bus wires",
    ),
    "fault-pin": (
        "The FAULT line is low, or has been since the start",
        "check the stop button, the protector, the comparators and the line's pull-up",
    ),
    "over-current": (
        "One reading of the stage's current is beyond trip_a",
        "check for a short, and for a surge on the line",
    ),
    "link-current": (
        "A ladder link or a flyback carries far less current than its duty should drive",
        "check its fuse, choke, gate driver and shunt",
    ),
    "adc-overrun": ("The ADC lost a sample", _BUG),
    "core0-hang": ("Core 0 has not fed the watchdog or renewed core 1's lease for 250 ms", _BUG),
    "core1-hang": ("Core 1 does not answer core 0, which then resets the Pico", _BUG),
    "current-sensor": (
        "A current sensor is far from its zero, or from another sensor",
        "check the sensor, its shunt and the relay",
    ),
    "group-voltage": (
        "A group is four times band_pct from its last reading, and cannot be held",
        "check that group's cells and joints, and the size of the load",
    ),
    "group-sensor": (
        "The ADC and the cell monitor differ by 5 % on a group's voltage",
        "check that group's amplifier, and the multiplexer's wires",
    ),
    "start-timeout": (
        "The start-up checks take more than 10 s",
        "check the source and each sensor",
    ),
    "charge-timeout": (
        "The pack is not full after time_limit_h",
        "check that cell, or charge it alone first",
    ),
    "precharge-failed": (
        "A low cell does not rise by 0.5 % while precharge_a gives 1 % of a charge, or needs 16 %",
        "replace that cell, which is probably shorted",
    ),
    "exception": ("The firmware raised an exception", _BUG),
    "out-of-memory": ("The heap is full, or has under 16 KB free after a collection", _BUG),
    "temperature": (
        "A cell's thermistor is outside the window for a charge",
        "let the pack cool or warm up",
    ),
    "discharge-temperature": (
        "A cell's thermistor is outside the window for a discharge",
        "let the pack cool or warm up",
    ),
    "switch-temperature": (
        "The heat sink is above its trip_c",
        "let it cool, and lower the current",
    ),
    "cell-low": (
        "A cell is below the profile's min_v",
        "set charge.precharge_a, so that a small current can recover that cell",
    ),
    "line-high": ("The line's peak is too high for the stage", _LINE),
    "line-frequency": ("The line is outside 45 to 65 Hz, or the reference is out of phase", _LINE),
    "line-low": ("The line's peak is too low for the stage", _LINE),
    "no-source": ("A DC source gives no current", "check the source, its fuse and its relay"),
    "no-load": ("The load takes no current", "check the load, its fuse and its relay"),
}
