// What is on view. It lives in the address, so a link keeps it.

const KEYS = ["map", "layer", "compare", "split", "soilmap", "profiles", "at", "profile", "view"];

export const state = {};

export function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  for (const key of KEYS) state[key] = given.get(key) ?? "";
}

export function change(values) {
  Object.assign(state, values);
  const text = new URLSearchParams(KEYS.filter((key) => state[key]).map((key) => [key, state[key]])).toString();
  history.replaceState(null, "", "#" + text.replace(/%(2C|3A|40)/g, decodeURIComponent));
}

/** "1,2" as [1, 2], or null unless it holds that many numbers. */
export function numbers(text, count) {
  const values = text.split(",").map(Number);
  return values.length === count && values.every(Number.isFinite) ? values : null;
}
