// Distance along the line, and depth.

import { drawLabel, ticks } from "./axes.js";
import { Plot } from "./plot.js";
import { counted, isKnown, joined, significant } from "./words.js";

const MARGIN_PX = 22;

export class SectionPlot extends Plot {
  /** Whether the fitted view fills the height. Otherwise the scale is true. */
  isStretched = false;
  #distancesKm = [0, 1];
  #depthsKm = [0, 1];
  #notice = "";
  #subject = null;

  /** Takes the server's reply, and gives a sentence on it. Replies with the same `subject` share their depth axis. */
  show(reply, hasBalls, subject) {
    const cloud = (table) => ({
      ids: table.event_id,
      x: table.along_km,
      y: table.depth_km,
      depthsKm: table.depth_km,
      magnitudes: table.magnitude,
    });
    const now = cloud(reply.after ?? reply.before);
    const before = reply.after && reply.before && cloud(reply.before);
    if (before) {
      const rows = new Map();
      now.ids.forEach((id, row) => rows.set(id, row));
      before.partners = Int32Array.from(before.ids, (id) => rows.get(id) ?? -1);
    }
    const balls = hasBalls ? { x: reply.balls.along_km, y: reply.balls.depth_km, columns: reply.balls } : null;
    this.scene = { now, before, balls };
    this.#distancesKm = reply.distances_km;

    let [topKm, bottomKm] = [0, -Infinity];
    for (const each of [now, before, balls]) {
      for (const depthKm of each?.y ?? []) {
        if (depthKm < topKm) topKm = depthKm;
        if (depthKm > bottomKm) bottomKm = depthKm;
      }
    }
    const lengthKm = reply.distances_km.at(-1);
    const depthsKm = [topKm, bottomKm > topKm ? bottomKm : topKm + lengthKm / 10];
    if (subject === this.#subject) depthsKm.push(...this.#depthsKm);
    [this.#depthsKm, this.#subject] = [[Math.min(...depthsKm), Math.max(...depthsKm)], subject];
    const unknownCount = now.y.length - now.y.filter(isKnown).length;
    if (isKnown(bottomKm)) this.#notice = "";
    else this.#notice = unknownCount ? "No event in this section has a depth." : "No events lie in this section.";
    const size = `${significant(lengthKm)} km long and ${reply.width_km} km wide`;
    const unknown = unknownCount && `${unknownCount.toLocaleString("en")} of unknown depth not drawn`;
    const unplacedCount = balls && balls.y.length - balls.y.filter(isKnown).length;
    const unplaced = unplacedCount && `${counted(unplacedCount, "mechanism")} of unknown depth not drawn`;
    return `${joined([`${counted(now.y.length, "event")} in a section ${size}`, unknown, unplaced], "; ")}.`;
  }

  /** The pixels for each km, along and down, with which all of the section fits. */
  #fittingScales() {
    const along = Math.max(this.width - 2 * MARGIN_PX, 1) / this.#distancesKm.at(-1);
    const down = Math.max(this.height - 2 * MARGIN_PX, 1) / (this.#depthsKm[1] - this.#depthsKm[0]);
    return this.isStretched ? [along, down] : [Math.min(along, down), Math.min(along, down)];
  }

  scales({ span }) {
    const [along, down] = this.#fittingScales();
    return { scaleX: ((this.height / span) * along) / down, scaleY: this.height / span };
  }

  limited({ x, y, span }) {
    const within = (km) => Math.max(-50_000, Math.min(50_000, km));
    return { x: within(x), y: within(y), span: Math.max(0.01, within(span)) };
  }

  fitted() {
    const [, down] = this.#fittingScales();
    const span = this.height / down;
    return { x: this.#distancesKm.at(-1) / 2, y: this.#depthsKm[0] - MARGIN_PX / down + span / 2, span };
  }

  axes({ toPlace, toPixel, width, height, scaleX, scaleY }) {
    const [[left, top], [right, bottom]] = [toPlace(0, 0), toPlace(width, height)];
    const stretch = significant(scaleY / scaleX, 2);
    return {
      xTicks: ticks(left, right, 60 / scaleX).map(([km, digits]) => [toPixel(km, 0)[0], km.toFixed(digits)]),
      yTicks: ticks(top, bottom, 28 / scaleY).map(([km, digits]) => [toPixel(0, km)[1], km.toFixed(digits)]),
      xTitle: "Distance along the line, km",
      yTitle: stretch === "1" ? "Depth, km" : `Depth, km (×${stretch})`,
    };
  }

  paint(context, frame) {
    const xs = this.#distancesKm.map((km) => frame.toPixel(km, 0)[0]);
    context.fillStyle = "#1b1f2410";
    context.fillRect(0, 0, Math.max(xs[0], 0), frame.height);
    context.fillRect(xs.at(-1), 0, Math.max(frame.width - xs.at(-1), 0), frame.height);
    context.fillStyle = "#0059a3";
    for (const x of xs) context.fillRect(x - 1, 0, 2, 8);
    const facts = this.paintEvents(context, frame);
    drawLabel(context, "A", xs[0] - 5, 9, "right");
    drawLabel(context, "A′", xs.at(-1) + 5, 9);
    return facts;
  }

  notice() {
    return this.#notice;
  }
}
