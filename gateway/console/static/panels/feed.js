// The state of the PITCH feed.

import { h } from "../dom.js";
import { formatCount, renderLink, renderMuted, renderPanel, renderProperties } from "../widgets.js";

/** The feed's name in the message history, and in the URL hash that selects its faults. */
export const FEED_NAME = "(feed)";

/** @type {(port: number, peers: string[]) => Child} */
const renderServer = (port, peers) => [`port ${port}, `, peers.length ? `logged on from ${peers.join(", ")}` : renderMuted("no client")];

/** @param {Api.Feed} feed */
export const renderFeedPanel = (feed) =>
  renderPanel(
    "PITCH feed",
    renderLink("ports", FEED_NAME, "Feed faults"),
    renderProperties({
      "Sent to": feed.address,
      Retransmissions: feed.gap_address,
      "Last sequence": formatCount(feed.last_sequence),
      "Series, orders": `${formatCount(feed.series)}, ${formatCount(feed.orders)}`,
      "Spin server": renderServer(feed.spin_port, feed.spin_peers),
      "Gap request proxy": renderServer(feed.gap_port, feed.gap_peers),
      Faults: feed.faults.length ? h("span.warning", feed.faults.map((fault) => fault.kind).join(", ")) : renderMuted("–"),
    }),
  );
