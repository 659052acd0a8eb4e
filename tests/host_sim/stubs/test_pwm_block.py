"""The model of the PWM block, against a counter stepped cycle by cycle (datasheet, 4.5.2)."""

from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from host_sim.stubs.pwm import Pwm

CSR, DIV, CTR, CC, TOP, EN = 0, 1, 2, 3, 4, 40


def block():
    edges = []
    plant = SimpleNamespace(now_ns=0, edge_mask=0xFFFF, detailed=True)
    plant.drive = lambda t_ns, mask, levels: edges.append((t_ns, mask, levels))
    plant.catch_up = lambda t_ns: plant.pwm.emit(t_ns)
    return Pwm(plant), edges


def pins_at(edges, t_ns):
    pins = 0
    for at_ns, mask, levels in sorted(edges, key=lambda edge: edge[0]):
        if at_ns <= t_ns:
            pins = pins & ~mask | levels & mask
    return pins


def counted(csr, top, writes, cycles):
    """The counter and outputs in each cycle. A write in one cycle counts from the next wrap on."""
    counts = [*range(top + 1), *(range(top, -1, -1) if csr & 2 else ())]
    written = latched = (0, 0)
    for cycle in range(cycles):
        if cycle % len(counts) == 0:
            latched = written
        count = counts[cycle % len(counts)]
        yield count, ((count < latched[0]) | (count < latched[1]) << 1) ^ csr >> 2
        written = writes.get(cycle, written)


@settings(deadline=None)
@given(
    csr=st.sampled_from(range(0, 16, 2)),
    top=st.integers(1, 9),
    writes=st.dictionaries(st.integers(0, 79), st.tuples(st.integers(0, 11), st.integers(0, 11))),
    attached_at=st.integers(0, 40),
)
def test_every_mode_matches_the_counter(csr, top, writes, attached_at):
    pwm, edges = block()
    pwm.write(0, TOP, top)
    pwm.write(0, CSR, csr | 1)
    for cycle, (count, outputs) in enumerate(counted(csr, top, writes, 80)):
        t_ns = 8 * cycle + 4
        if cycle in writes:
            pwm.write(t_ns, CC, writes[cycle][1] << 16 | writes[cycle][0])
        if cycle == attached_at:
            pwm.attach(t_ns, 3)
        if cycle >= attached_at:
            assert pwm.read(t_ns, CTR) == count
            assert pins_at(edges, t_ns) == outputs


def test_a_stopped_slice_holds_its_outputs_and_goes_on_downwards():
    pwm, edges = block()
    pwm.attach(0, 1)
    for word, value in ((TOP, 9), (CC, 5), (CSR, 3)):
        pwm.write(0, word, value)
    pwm.write(8 * 16, EN, 0)
    assert (pwm.read(1000, CTR), pwm.duty(0), pwm.period_ns(0)) == (3, 1, 0)
    pwm.write(2000, EN, 1)
    assert pins_at(edges, 1999) == 1
    assert pwm.read(2000 + 8 * 2, CTR) == 1


@pytest.mark.parametrize(("div", "divisor"), [(0x10, 1), (0x28, 2.5), (0, 256), (0x08, 256.5)])
def test_the_period_follows_the_datasheets_formula(div, divisor):
    pwm, _ = block()
    pwm.attach(0, 1)
    for word, value in ((TOP, 624), (DIV, div), (CC, 125), (CSR, 3)):
        pwm.write(0, word, value)
    assert (pwm.period_ns(0), pwm.duty(0)) == (625 * 2 * divisor * 8, 0.2)
