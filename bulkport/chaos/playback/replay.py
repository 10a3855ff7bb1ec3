"""Validates a scenario that has `oracle: exchange`, and plays it for `bulkport run`."""

from bulkport.chaos.playback.diagram import build_diagram
from bulkport.chaos.playback.errors import DivergenceError, ReportsDiscardedError
from bulkport.chaos.playback.oracle import DriverState
from bulkport.chaos.playback.player import Player
from bulkport.external.client_context import ClientContext, ClientEnvironment, ClientPort
from bulkport.report.model import Result
from bulkport.runner.errors import CaseSkippedError
from bulkport.scenario.model import Scenario
from bulkport.scenario.target import Target


def replay_scenario(scenario: Scenario, settings: dict[str, str], target: Target, result: Result) -> None:
    """Play `scenario` at the client of `target`, whose party has `settings`. Store the messages and the sequence
    diagram in `result`. Raise CaseFailedError if the client diverges from the exchange."""
    client, exchange = target.client, target.exchange
    if not (client and exchange and client.operator.is_automated):
        raise CaseSkippedError("`oracle: exchange` asks the client after every step, so it needs --driver")
    client_port = ClientPort.from_port(exchange, exchange.port(settings["comp_id"]))
    address = client.forwarder.address if client.forwarder else (exchange.host, exchange.fix_port)
    timeout, driver_state = scenario.timeout or client.timeout, DriverState()
    context = ClientContext(
        ClientEnvironment(exchange, address, client.operator, timeout, client.progress), client_port, result.id
    )
    client.gate.unregister_sender(client_port.sender_comp_id)
    client.begin_scenario(exchange)
    player = Player(context, scenario, driver_state, timeout, is_paced=True)
    try:
        player.play_steps()
        if not client.is_session_persistent:
            player.log_out_client()
    except DivergenceError:
        result.diagram = build_diagram(player, context.transcript)
        result.location = player.steps[max(0, len(player.step_cursors) - 1)].location
        client.operator.close()  # the next scenario gets a new driver process
        raise
    except ReportsDiscardedError:
        client.operator.close()
        raise CaseSkippedError("the client reset its sequence numbers, and did not recover a lost message") from None
    finally:
        result.evidence = context.transcript.build_evidence()
    if driver_state.omissions:
        raise CaseSkippedError(f"the driver skipped {', '.join(driver_state.omissions)}")
