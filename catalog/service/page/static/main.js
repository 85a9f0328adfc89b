// Joins the parts: each change of the URL asks for what it needs, and each reply is shown as it comes.

import { roundStep } from "./axes.js";
import { connectControls, offer, showState } from "./controls.js";
import { byId, say } from "./dom.js";
import { tracesOf } from "./features.js";
import { EventList } from "./list.js";
import { MapPlot } from "./map.js";
import { showPanel } from "./panel.js";
import { reliefOf } from "./relief.js";
import { Latest, address } from "./requests.js";
import { SectionPlot } from "./section.js";
import { Selected } from "./selection.js";
import * as state from "./state.js";
import { counted, significant } from "./words.js";

let selected = null;
let wasOpenedByUser = false;

const stage = () => (["before", "both"].includes(state.get("stage")) ? state.get("stage") : "after");
const isShown = (layer) => !state.getAll("hide").includes(layer);

function openEvent(name) {
  wasOpenedByUser = true;
  opened.forgetFailure();
  state.change({ event: name });
}

const plotOptions = (viewName) => ({
  onOpen: (id) => openEvent(`id:${id}`),
  onMoved: (view) => state.change({ [viewName]: view }, { replace: true }),
  describe: (id) => selected?.describe(id, stage()),
  onLine(line, lengthKm) {
    const width = state.get("width") || significant(Math.min(roundStep(lengthKm / 8), 5000));
    state.change({ line, width, profile: "", cut: "" });
  },
});
const map = new MapPlot(byId("map"), plotOptions("view"));
const section = new SectionPlot(byId("section"), plotOptions("cut"));
const list = new EventList(openEvent);

const layers = new Map();
const choices = new Latest((reply) => {
  if (!reply) return;
  offer(reply);
  for (const { layer } of reply.layers) layers.set(layer, new Latest(showLayers));
  refresh({ isTravel: false });
});
const events = new Latest((reply) => {
  selected = reply && new Selected(reply);
  map.setExtent(selected?.after, selected?.moved);
  showEvents();
  wantGrid();
});
const mechanisms = new Latest(showEvents);
const cut = new Latest(showSection);
const stations = new Latest(showLayers);
const grid = new Latest((reply) => {
  map.relief = reply && reliefOf(reply);
  map.redraw();
});
const opened = new Latest((reply) => {
  showPanel(reply, { takesFocus: wasOpenedByUser });
  for (const plot of [map, section]) {
    plot.openId = reply?.events[0].event_id ?? null;
    plot.redraw();
  }
});

function showEvents() {
  const columns = mechanisms.value?.balls;
  map.scene = {
    now: selected?.cloud(stage()),
    before: stage() === "both" && selected?.relocatedCount ? selected.moved : null,
    balls: columns && { x: columns.longitude, y: columns.latitude, columns },
  };
  const isFiltered = state.FILTERS.some(state.get);
  const empty = isFiltered ? "No events match these filters." : "This catalog has no events yet.";
  map.emptyNotice = events.hasFailed ? "The events could not be loaded." : selected?.count === 0 ? empty : "";
  const leftOut = mechanisms.value?.left_out;
  const undrawn = leftOut ? ` ${counted(leftOut, "mechanism")} without a rake or a place not drawn.` : "";
  say(byId("status"), map.emptyNotice || (selected ? selected.summary(stage()) + undrawn : "Loading…"));
  byId("stage").disabled = !selected?.relocatedCount && stage() === "after";
  list.show(selected, stage());
  for (const plot of [map, section]) {
    plot.depthScale = selected?.depthScale ?? plot.depthScale;
    plot.redraw();
  }
}

function showSection() {
  byId("section").hidden = !cut.value;
  map.setBand(cut.value?.path);
  if (cut.value) {
    // Before and after are compared on one scale.
    cut.value.subject ??= JSON.stringify(state.pick(...state.FILTERS, ...state.LINE));
    say(byId("section-status"), section.show(cut.value, isShown("beachballs"), cut.value.subject));
  }
  map.redraw();
  section.redraw();
}

function showLayers() {
  map.traces = [...layers.values()].flatMap(({ value }) => (value ? (value.traces ??= tracesOf(value.features)) : []));
  map.stations = stations.value?.stations ?? [];
  map.redraw();
}

/** The box is wider than the view and has round sides, so that a small move needs no new grid. */
function wantGrid() {
  const name = state.get("grid");
  if (!name || !(map.view || selected || events.hasFailed)) return grid.want(null);
  const { west, east, south, north } = map.box(0.1);
  const step = 2 ** Math.floor(Math.log2((north - south) / 4));
  const [down, up] = [Math.floor, Math.ceil].map((round) => (degrees) => step * round(degrees / step));
  const sides = { west: Math.max(down(west), -180), east: Math.min(up(east), 540) };
  grid.want(address("grid", { name, ...sides, south: Math.max(down(south), -90), north: Math.min(up(north), 90) }));
}

let shownOptions = "";

function refresh({ isTravel }) {
  if (isTravel) wasOpenedByUser = false;
  showState(stage());
  map.restore(state.get("view"), isTravel);
  section.restore(state.get("cut"), isTravel);
  section.isStretched = Boolean(state.get("stretch"));
  const filters = state.filters();
  const hasLine = state.get("line") || state.get("profile");
  const ballStage = stage() === "before" ? "before" : "";
  choices.want(address("choices"));
  events.want(address("events", filters));
  mechanisms.want(isShown("beachballs") ? address("mechanisms", { ...filters, stage: ballStage }) : null);
  cut.want(hasLine ? address("section", { ...filters, ...state.pick(...state.LINE), stage: stage() }) : null);
  opened.want(state.get("event") ? address("event", { name: state.get("event") }) : null);
  stations.want(isShown("stations") ? address("stations") : null);
  for (const [name, layer] of layers) layer.want(isShown(`layer:${name}`) ? address("features", { name }) : null);
  wantGrid();
  list.show(selected, stage());
  const options = `${stage()} ${isShown("beachballs")}`;
  if (options !== shownOptions) {
    shownOptions = options;
    showEvents();
    showSection();
  }
  map.redraw();
  section.redraw();
}

connectControls({
  mapBox: () => map.box(),
  onRetry() {
    for (const each of [choices, events, mechanisms, cut, opened, stations, grid, ...layers.values()])
      each.forgetFailure();
  },
});
byId("draw").onclick = () => {
  map.setDrawing(!map.isDrawing);
  if (map.isDrawing) map.canvas.focus();
};
byId("close").onclick = () => state.change({ event: "" });
byId("centre").onclick = () => {
  const [{ latitude, longitude }] = opened.value.events;
  map.moveTo({ x: longitude, y: latitude, span: map.frame().span });
  map.canvas.scrollIntoView({ block: "nearest" });
};
addEventListener("keydown", ({ key, target }) => {
  if (key !== "Escape") return;
  if (map.isDrawing) map.setDrawing(false);
  else if (state.get("event") && !target.matches("input")) state.change({ event: "" });
});
new ResizeObserver(wantGrid).observe(map.canvas);
state.watch(refresh);
refresh({ isTravel: true });
