// Formats the legs of a complex order, and converts the order from its book's orientation to its sender's.

const OSI_PATTERN = /^(.+)([0-9]{6})([CP])([0-9]{8})$/;

/** @param {Api.Leg} leg */
export const formatLeg = (leg) => `${leg.side} ${leg.ratio} ${leg.series}`;

/**
 * Format `legs` as `XYZ +1 351221 45C, −2 50C`. A leg's expiry is omitted if it equals that of the previous leg.
 * @param {Api.Leg[]} legs
 */
export function formatStrategy(legs) {
  const matches = legs.map((leg) => leg.series.match(OSI_PATTERN)).filter((match) => match !== null);
  if (matches.length < legs.length) return legs.map(formatLeg).join(", ");
  const legLabels = legs.map((leg, index) => {
    const [, , expiry, callOrPut, strike] = matches[index];
    const expiryLabel = expiry === matches[index - 1]?.[2] ? "" : `${expiry} `;
    return `${leg.side === "buy" ? "+" : "−"}${leg.ratio} ${expiryLabel}${Number(strike) / 1000}${callOrPut}`;
  });
  return `${matches[0]?.[1] ?? ""} ${legLabels.join(", ")}`;
}

/** @param {Api.Side} side */
export const getOppositeSide = (side) => (side === "buy" ? "sell" : "buy");

/**
 * Negate the net `price` if `order` is mirrored. This converts between the book's sign and the sender's, either way.
 * @template {string | null | undefined} Price
 * @param {Api.Order} order
 * @param {Price} price
 * @returns {Price | string}
 */
export function convertNetPrice(order, price) {
  if (!order.mirrored || !price || !Number(price)) return price;
  return price.startsWith("-") ? price.slice(1) : `-${price}`;
}

/**
 * Return `order` with the sides and prices of its FIX messages. The API reports those of the strategy's book.
 * @template {Api.Order} Order
 * @param {Order} order
 * @returns {Order}
 */
export function unmirrorOrder(order) {
  if (!order.mirrored) return order;
  const priceKeys = /** @type {const} */ (["limit", "price", "display_price", "average_price"]);
  const prices = priceKeys.map((key) => [key, convertNetPrice(order, order[key])]);
  const legs = order.legs?.map((leg) => ({ ...leg, side: getOppositeSide(leg.side) }));
  return { ...order, ...Object.fromEntries(prices), side: getOppositeSide(order.side), legs };
}
