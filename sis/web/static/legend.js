import { element, swatch } from "./page.js";

const MOST_CLASSES = 60;

export function legend({ title, unit, colours, ticks, classes, whitening }) {
  const heading = element("h2", title, unit && element("small", ` ${unit}`));
  const note = whitening && element(
    "p.soft", `Full colour up to ${whitening.title} ${whitening.limits[0]}, and white from ${whitening.limits[1]}.`,
  );
  return [heading, classes.length ? classList(classes, whitening) : ramp(colours, ticks, whitening), note];
}

function classList(classes, whitening) {
  const key = (colour) => swatch(whitening ? `linear-gradient(to right, ${colour}, white)` : colour);
  const items = classes.slice(0, MOST_CLASSES).map((entry) => element("li", key(entry.colour), entry.label));
  const rest = classes.length > MOST_CLASSES && element("li.soft", `and ${classes.length - MOST_CLASSES} more`);
  return element(whitening ? "ul.classes.fading" : "ul.classes", items, rest);
}

function ramp(colours, ticks, whitening) {
  const fade = whitening ? "linear-gradient(to top, #fff0, #fff), " : "";
  const bar = element("div.bar", { style: { background: `${fade}linear-gradient(to right, ${colours})` } });
  const labels = ticks.map((tick) => element("span", { style: { left: `${100 * tick.position}%` } }, tick.label));
  const limits = whitening && element("div.limits", whitening.limits.map((limit) => element("span", limit)));
  return element(whitening ? "div.ramp.fading" : "div.ramp", bar, limits, element("div.ticks", labels));
}
