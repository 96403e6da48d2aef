// Joins the mirror's events to the figure, the plots, the readings and the controls.
import { Controls } from "./controls.js";
import { Figure } from "./figure.js";
import { ErrorHistory, Plots, degrees, label } from "./plots.js";

const READINGS_EVERY_MS = 150;
const byId = (id) => document.getElementById(id);
const write = (id, text) => (byId(id).textContent = text);

const setup = await (await fetch("setup.json")).json();
for (const [name, colour] of Object.entries(setup.colours)) {
  document.documentElement.style.setProperty(`--${name}`, colour);
}
document.title = `myotwin · ${setup.title}`;
write("source", setup.title);
write("error-name", `Error · RMS over ${setup.errorWindowS} s`);

/** The plots and the controls are still of use when the figure cannot be drawn. */
function figureOrExcuse() {
  if (!document.createElement("canvas").getContext("webgl2")) {
    return [null, "The figure needs WebGL 2. Turn on graphics acceleration in the browser."];
  }
  try {
    return [new Figure(byId("figure"), setup.body), ""];
  } catch (error) {
    return [null, `VPython cannot draw the figure (${error.message}). Install vpython 7.6.5.`];
  }
}

export const [figure, excuse] = figureOrExcuse();
const announce = (text) => write("caption", text || excuse);
export const plots = new Plots(document.querySelector("#plots canvas"), setup);
const history = new ErrorHistory(byId("error-history"), setup.colours.emg);
const controls = new Controls(byId("controls"), announce);
const state = { moment: null, isDrawn: true, readAt: 0, isRead: true, delays: [] };

function setStatus(status) {
  Object.assign(byId("status"), { textContent: status, className: status });
  document.body.classList.toggle("ended", ["ended", "disconnected"].includes(status));
}

function showReadings({ joints, errors, model, isCue, strength }, row) {
  const joint = plots.busiest(joints);
  const [estimate, truth, error] = [row.estimate[joint], row.truth[joint], errors[model]?.[joint]];
  write("angle-name", label(joint));
  write("angle", estimate == null ? "–" : degrees(estimate));
  write("true-angle", truth == null ? "" : `true ${degrees(truth)}`);
  write("error", error == null ? "–" : degrees(error, 1));
  write("solid-key", isCue ? "the movement to follow" : "estimated from EMG");
  byId("band-key").hidden = !row.below;
  byId("ghost-key").hidden = truth == null;
  byId("strength-card").hidden = strength == null;
  write("strength", (100 * strength).toFixed(0));
  if (state.delays.length) write("delay", Math.max(...state.delays.splice(0)).toFixed(0));
  history.add(row.t, error);
  controls.annotate("model", (name) => (errors[name]?.[joint] == null ? "" : degrees(errors[name][joint])));
  controls.show("seek", row.t - setup.startS);
}

// Events come faster than screens refresh, so they only note what is newest and this draws it.
function draw(nowMs) {
  requestAnimationFrame(draw);
  if (!plots.rows.length || figure?.isBusy) return;
  if (!state.isDrawn) {
    figure?.show(state.moment.frame);
    plots.draw(state.moment.joints);
    state.isDrawn = true;
  }
  figure?.draw();
  if (!state.isRead && nowMs - state.readAt > READINGS_EVERY_MS) {
    showReadings(state.moment, plots.rows.at(-1));
    Object.assign(state, { readAt: nowMs, isRead: true });
  }
}

const events = new EventSource("events");
events.onopen = () => setStatus("live");
events.onerror = () => setStatus("disconnected");
events.onmessage = ({ data }) => {
  const news = JSON.parse(data);
  if (news.afresh) plots.rows = [];
  plots.add(news.rows);
  if (news.moment) Object.assign(state, { moment: news.moment, isDrawn: false, isRead: false });
  if (news.moment?.delayMs != null) state.delays = [...state.delays.slice(-50), news.moment.delayMs];
  if ("caption" in news) announce(news.caption);
  if (news.controls) {
    controls.offer(news.controls);
    setStatus(news.controls.some(({ key, value }) => key === "paused" && value) ? "paused" : "live");
  }
  if (news.ended) {
    events.close();
    setStatus("ended");
    announce("The mirror has stopped. You can close this tab.");
  }
};
addEventListener("resize", () => (state.isDrawn = !state.moment));
announce("");
requestAnimationFrame(draw);
