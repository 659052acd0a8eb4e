"""What a rig learns of each cell, as status, the log and the report show it."""

import csv

import pytest

from helpers import long
from host_sim import Bench
from host_sim.device.log import LogWriter


@pytest.mark.slow
@pytest.mark.parametrize(("current_gain_pct", "rest_s"), [(98, 30), long(102, 30), long(100, 0)])
def test_one_discharge_and_charge_show_each_capacity_within_3_percent(
    tmp_path, current_gain_pct, rest_s
):
    capacity_pct, scenario = [70, 110, 90, 80, 100], tmp_path / "aged.toml"
    scenario.write_text(
        f"""version = 1
        board = "ladder"
        sensors = {{ current_gain_pct = {current_gain_pct}, voltage_gain_pct = 100.05 }}
        [pack]
        soc_pct = [98, 98, 98, 98, 98]
        capacity_pct = {capacity_pct}
        resistance_pct = [200, 70, 130, 100, 100]"""
    )
    with Bench(scenario, settings={"battery.speed_up": 20}) as bench:
        for mode in ("discharge", "charge"):
            bench.start(mode)
            bench.wait_for("done", limit_s=2000)
            bench.wait(rest_s)
        status = bench.status()
    assert status["capacity_mah"] == pytest.approx([13.5 * pct for pct in capacity_pct], rel=0.03)


def test_the_log_and_its_report_point_to_a_worn_block(evencell, tmp_path):
    with Bench("npc-charge", soc=[40, 40], resistance_pct=[100, 200]) as bench:
        bench.wait(1)
        with LogWriter(tmp_path / "log.csv", bench.status()) as writer:
            bench.start()
            bench.command("stream 1000")
            for record in bench.wait(30):
                if record["event"] == "sample":
                    writer.add(record)
        status = bench.status()
    assert status["resistance_uohm"] == pytest.approx([55_000, 110_000], rel=0.1)
    *_, row = csv.DictReader((tmp_path / "log.csv").read_text().splitlines())
    assert list(row)[-7:-3] == ["log_version", "cell1_doubt_est", "cell1_ah_est", "cell1_mohm_est"]
    assert float(row["cell2_mohm_est"]) == pytest.approx(110, rel=0.1)
    assert float(row["cell2_ah_est"]) == pytest.approx(13, rel=0.02)
    assert abs(float(row["cell2_soc_est"]) - 40.2) < float(row["cell2_doubt_est"]) < 15
    assert evencell("report", "log.csv")[0] == 0
    assert f"{float(row['cell2_mohm_est']):.4g}<" in (tmp_path / "log.html").read_text()
