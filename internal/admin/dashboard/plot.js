// @ts-check
// Rates from the API's running totals, and small plots of them.

import { set } from "./dom.js";

/**
 * @typedef {import("./api.js").Traffic} Traffic
 * @typedef {{rate: number, errors: number, latency: number}} Point requests a second, the share of 5xx, and mean ms
 * @typedef {keyof Point} Measure
 */

const mostPoints = 60;
const fewestPoints = 12; // the width of a plot that has just begun
const shortestStep = 0.5; // seconds; a rate over less is mostly noise
const longestStep = 15; // after a longer gap, as in a hidden tab, a plot starts again

/** The recent past of whatever is on the page. What leaves the page is soon forgotten. */
export class History {
  /** @type {Map<string, {time: number, totals: Traffic, points: Point[]}>} */
  #tracks = new Map();
  #now = 0;

  /** @param {number} uptime the gateway's clock, in seconds */
  advance(uptime) {
    this.#now = uptime;
    for (const [key, { time }] of this.#tracks) if (time > uptime || uptime - time > longestStep) this.#tracks.delete(key);
  }

  /**
   * @param {string[]} names what the totals belong to
   * @param {Traffic} totals
   * @returns {Point[]} oldest first
   */
  record(names, totals) {
    const key = names.join("\n");
    const track = this.#tracks.get(key) ?? { time: this.#now, totals, points: [] };
    this.#tracks.set(key, track);
    const seconds = this.#now - track.time;
    if (seconds < shortestStep) return track.points;

    const [requests, errors, microseconds] = /** @type {const} */ (["requests", "errors", "microseconds"])
      .map((count) => totals[count] - track.totals[count]);
    // Totals fall when a reload removes a route; that step says nothing.
    if (Math.min(requests, errors, microseconds) >= 0) {
      const point = { rate: requests / seconds, errors: requests && errors / requests, latency: requests && microseconds / requests / 1000 };
      track.points = [...track.points.slice(1 - mostPoints), point];
    }
    Object.assign(track, { time: this.#now, totals });
    return track.points;
  }
}

const figure = new Intl.NumberFormat("en", { maximumSignificantDigits: 3, notation: "compact" });

/**
 * The latest value of a measure, with its unit.
 * @param {Point[]} points
 * @param {Measure} measure
 */
export function latest(points, measure) {
  const point = points.at(-1);
  if (!point || (measure !== "rate" && point.rate === 0)) return "–";
  if (measure === "rate") return `${figure.format(point.rate)}/s`;
  if (measure === "errors") return `${figure.format(point.errors * 100)}%`;
  return point.latency < 1000 ? `${figure.format(point.latency)} ms` : `${figure.format(point.latency / 1000)} s`;
}

/**
 * A plot from zero to the measure's peak, with the present at the right.
 * @param {Point[]} points
 * @param {Measure} measure
 */
export function plot(points, measure) {
  const values = points.map((point) => point[measure]);
  const peak = Math.max(0, ...values);
  const step = 100 / (Math.max(fewestPoints, values.length) - 1);
  const left = 100 - step * (values.length - 1);
  const line = peak > 0 ? `M${values.map((value, i) => `${left + i * step},${100 - (value / peak) * 90}`).join("L")}` : "M0,100H100";
  const svg = shape("svg", {
    class: `plot ${peak > 0 ? measure : "flat"}`, viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true",
  });
  svg.append(shape("path", { class: "area", d: `${line}V100H${left}Z` }), shape("path", { class: "line", d: line }));
  return svg;
}

/** @param {number} share how much of the bar is filled, from 0 to 1 */
export function bar(share) {
  const svg = shape("svg", { class: "bar", "aria-hidden": "true" });
  svg.append(shape("rect", { width: `${share * 100}%`, height: "100%" }));
  return svg;
}

/**
 * @param {string} tag
 * @param {Record<string, string>} attributes
 */
function shape(tag, attributes) {
  return set(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
}
