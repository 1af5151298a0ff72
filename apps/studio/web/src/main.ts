import { button, el, fill, hint, note } from "./dom";
import { pairsTab } from "./pairs_tab";
import { liveTab, overlayTab } from "./picture_tabs";
import { rigPanel } from "./rig_panel";
import { sceneTab } from "./scene_tab";
import { store } from "./store";
import "./style.css";
import { workPanel } from "./work_panel";

function header(): HTMLElement {
  const stage = el("span");
  const bar = el("progress");
  const job = el(
    "div",
    { className: "row job" },
    stage,
    bar,
    button("Cancel", () => store.act("cancel")),
  );
  store.watch(
    (state) => state.job,
    (state) => {
      job.hidden = !state.job;
      stage.textContent = state.job?.stage ?? "";
      if (state.job && state.job.total > 1) bar.value = state.job.done / state.job.total;
      else bar.removeAttribute("value");
    },
  );
  return el("header", {}, el("h1", {}, "rigfuse ", el("span", {}, "studio")), job);
}

function withGraphics(tab: () => HTMLElement): HTMLElement {
  try {
    return tab();
  } catch {
    return hint("This browser has no WebGL, which the 3D view needs. Turn on its hardware acceleration.");
  }
}

function views(): HTMLElement {
  const tabs = Object.entries({
    Live: liveTab(),
    "3D": withGraphics(sceneTab),
    Overlay: overlayTab(),
    "Point pairs": pairsTab(),
  });
  const bar = el("nav");
  const problem = el("div", { role: "alert" });
  store.watch(
    () => store.tab,
    () => {
      fill(
        bar,
        ...tabs.map(([tab]) => button(tab, () => store.update({ tab }), true, tab === store.tab ? "chosen" : "quiet")),
      );
      for (const [tab, element] of tabs) element.hidden = tab !== store.tab;
    },
  );
  store.watch(
    (state) => store.problem || state.error,
    (state) => fill(problem, (store.problem || state.error) && note(store.problem || state.error, "bad")),
  );
  return el("main", {}, bar, problem, ...tabs.map(([, element]) => element));
}

document.body.append(header(), rigPanel(), views(), workPanel());
store.poll();
