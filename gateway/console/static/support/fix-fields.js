// Parses a message's `raw` string, which is Latin-1: one character for each byte.

const SOH = "\x01";

export const Tag = {
  ClOrdID: 11,
  ExecTransType: 20,
  LastPx: 31,
  LastQty: 32,
  MsgType: 35,
  OrderID: 37,
  OrderQty: 38,
  OrigClOrdID: 41,
  Price: 44,
  Side: 54,
  Symbol: 55,
  Text: 58,
  LeavesQty: 151,
};

/** @param {string} raw */
export const encodeLatin1 = (raw) => Uint8Array.from(raw, (character) => character.charCodeAt(0));

/**
 * Decode the bytes of `raw` as UTF-8, or return `raw` if they are not valid UTF-8.
 * @param {string} raw
 */
function decodeUtf8(raw) {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(encodeLatin1(raw));
  } catch {
    return raw;
  }
}

/**
 * Return the first value of each tag in `raw`.
 * @param {string} raw
 * @returns {Record<number, string>}
 */
export function parseRawFields(raw) {
  const matches = raw
    .split(SOH)
    .map((field) => field.match(/^([0-9]+)=(.*)$/s))
    .filter((match) => match !== null);
  return Object.fromEntries(matches.reverse().map(([, tag, value]) => [tag, decodeUtf8(value)]));
}

/**
 * Replace each SOH with "|", or with U+2401 if a value contains "|".
 * @param {string} raw
 */
export const formatRawMessage = (raw) => decodeUtf8(raw).replaceAll(SOH, raw.includes("|") ? "\u2401" : "|");
