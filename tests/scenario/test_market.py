"""The `market` key, and the steps that change or verify the simulated market."""

from tests.scenario.conftest import PARTIES, read_results, run_scenarios_command

HEADER = f"{PARTIES}\nstart: 2030-06-19T12:00:00-04:00\nmarket: {{volatility: 0.001, latency_ms: 100, seed: 5}}"


def test_scenario_drives_the_market_and_reports_differences(write_scenario, tmp_path):
    crash_steps = """
        - exchange sets the underlying to 60.00: {skew: -0.5}
        - exchange has the nbbo 9.90 / 10.10
        - alpha quotes 10 @ 9.00 / - and is accepted
        - exchange schedules a gap in XYZ: {percent: -10, after_seconds: 1}
        - clock advances 1099 ms
        - alpha expects nothing
        - clock advances 1 ms
        - alpha expects Filled 10 @ 9.00
        - exchange schedules a halt: {seconds: 5}
        - exchange has the underlying: {price: 54, volatility: 0.001, halted: yes}
    """
    write_scenario(crash_steps, HEADER, "crash")
    write_scenario("- exchange has the nbbo - / 1 @ 0.02", HEADER, "nbbo")
    write_scenario("- exchange has the underlying of NKL: {price: 26}", HEADER, "underlying")
    write_scenario("- exchange sets the underlying to 1\n- firm expects nothing", name="without")
    run_scenarios_command(*sorted(tmp_path.glob("*.yaml")), "--report", tmp_path / "report")
    crash, nbbo, underlying, without = read_results(tmp_path / "report")
    assert crash["verdict"] == "passed", crash
    assert "the NBBO of XYZ351221C00050000 differs" in nbbo["detail"]
    assert "the underlying of NKL differs" in underlying["detail"]
    assert "--market" in without["detail"]


def test_invalid_market_setting_names_its_line(write_scenario):
    failed_run = run_scenarios_command(
        write_scenario("- firm expects nothing", f"{PARTIES}\nmarket: {{volatility: 30}}")
    )
    assert failed_run.returncode == 2
    assert "test.yaml:2:" in failed_run.stderr and "market.volatility" in failed_run.stderr


def test_inbound_delay_with_a_probability_keeps_order(run_steps):
    result = run_steps("""
        - exchange injects delay on firm: {direction: in, ms: 20, probability: 0.5, seed: 3}
        - firm buys 1 @ 1.00 as first
        - firm buys 2 @ 1.00 as second
        - firm expects New for first
        - firm expects New for second
    """)
    assert result.verdict == "passed", result.detail
