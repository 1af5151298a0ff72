import { request, url, type Result, type Running, type State } from "./api";
import { button, choice, el, field, fill, hint, note, row, swatch, toggle, type Child } from "./dom";
import { store } from "./store";

const capture = { automatic: true, shots: 20, least_distance: 0.3, largest_disagreement: 0.1 };
const exportFiles: Record<string, string> = {
  urdf: "rig.urdf",
  "ros2-tf": "tf.launch.xml",
  "ros1-tf": "tf.launch",
  "camera-info": "camera_info.yaml",
  kitti: "calib.txt",
  "kitti-raw": "calib_raw.txt",
  autoware: "sensor_kit_calibration.yaml",
  "fast-livo2": "fast_livo2.yaml",
  kalibr: "camchain.yaml",
  opencv: "opencv.yaml",
  matrix: "matrices.txt",
};
const freed = { refine_intrinsics: false, refine_sensors: false };

function captureOptions(): HTMLElement {
  const set = (change: Partial<typeof capture>): void => store.act("capture", Object.assign(capture, change));
  const number = (label: string, key: "shots" | "least_distance" | "largest_disagreement"): HTMLElement =>
    field(label, String(capture[key]), (text) =>
      Number(text) > 0 ? set({ [key]: Number(text) }) : store.fail(`${label} must be a number above 0.`),
    );
  return el(
    "div",
    {},
    row(number("Shots", "shots"), number("Apart, m", "least_distance"), number("Disagree, m", "largest_disagreement")),
    toggle("Take a shot whenever the target rests in a new place", capture.automatic, (automatic) =>
      set({ automatic }),
    ),
  );
}

function controls(state: State): Child[] {
  const isReady = !state.job && state.sensors.length > 1;
  const isRecorded = state.sensors.every((sensor) => !sensor.live);
  const canSolve = isReady && state.rig.has_target && (state.shots.length > 0 || (isRecorded && !state.running));
  const label = state.running ? "Finish" : state.result ? "Solve again" : "Calibrate";
  return [
    row(
      state.running
        ? button("Stop sensors", () => store.act("stop"), isReady)
        : button(
            "Start sensors",
            () => (store.update({ tab: "Live" }), store.act("start")),
            isReady && state.rig.has_target,
          ),
      state.running
        ? button("Take shot (space)", () => store.act("take"), isReady)
        : button("Read recording", () => store.act("read"), isReady && isRecorded),
    ),
    row(button(label, () => (store.update({ tab: "3D" }), store.act("calibrate", freed)), canSolve, "main")),
    row(
      toggle("Refine lenses", freed.refine_intrinsics, (on) => (freed.refine_intrinsics = on)),
      toggle("Refine sensors", freed.refine_sensors, (on) => (freed.refine_sensors = on)),
    ),
  ];
}

/** A bar per solve, on a logarithmic scale from 1 mm to 3 m. */
function errorBars(errors: Running["errors"]): HTMLElement {
  const bars = errors.slice(-30).map(([shots, error]) => {
    const bar = el("span", { title: `${shots} shots: ${(100 * error).toFixed(1)} cm` });
    bar.style.height = `${Math.min(100, Math.max(3, (100 * Math.log10(error / 0.001)) / 3.5))}%`;
    return bar;
  });
  return el(
    "div",
    {},
    el("div", { className: "bars" }, ...bars),
    hint(`Expected error at 20 m: ${(100 * errors[errors.length - 1][1]).toFixed(1)} cm`),
  );
}

function guidance(running: Running): Child[] {
  const isOver = running.enough || running.done;
  return [
    note(
      running.enough
        ? "There are enough shots. Press Finish."
        : running.done
          ? "The capture is over. Press Finish."
          : running.advice,
      isOver ? "good" : "advice",
    ),
    running.errors.length > 0 && errorBars(running.errors),
    running.dropped > 0 && hint(`Dropped ${running.dropped}, as the sensors disagreed. Hold the target still.`),
  ];
}

function shotRow(state: State, name: string): HTMLElement {
  const parts = state.result?.shots.filter((shot) => shot.name.startsWith(name)) ?? [];
  const views = parts.flatMap((shot) => Object.entries(shot.sensors));
  const miss = Math.max(0, ...views.map(([, view]) => view.held_out?.distance ?? 0));
  const outcome = ["rejected", "used", "unseen"].find((word) => views.some(([, view]) => view.outcome === word)) ?? "";
  const remove = button("×", () => store.act("remove", { name }), !state.job, "quiet");
  remove.ariaLabel = `Remove ${name}`;
  const isChosen = name === store.shot;
  return el(
    "li",
    { className: isChosen ? "chosen" : "" },
    row(
      button(name, () => store.update({ shot: name }), true, "quiet"),
      el("span", { className: outcome }, outcome, miss > 0 && `, off by ${(1000 * miss).toFixed(1)} mm`),
      remove,
    ),
    ...views
      .filter(([, view]) => isChosen && view.reason)
      .map(([sensor, view]) => hint(`${sensor}: ${view.reason ?? ""}`)),
  );
}

function resultTable(state: State, result: Result): HTMLElement {
  const cells = (tag: "th" | "td", ...texts: Child[]): HTMLElement[] => texts.map((text) => el(tag, {}, text));
  const lines = state.sensors.map(({ name }, index) => {
    const sensor = result.sensors[name];
    const worst = (keys: string[]): number => Math.max(...keys.map((key) => sensor.sigma?.[key] ?? 0));
    const hasSigma = result.status === "ok" && worst(["x", "y", "z", "yaw_deg"]) > 0;
    return el(
      "tr",
      {},
      el("th", {}, swatch(index), name),
      ...cells(
        "td",
        `${sensor.shots_used}/${sensor.shots_total}`,
        hasSigma && `${(1000 * worst(["x", "y", "z"])).toFixed(1)} mm`,
        hasSigma && `${worst(["roll_deg", "pitch_deg", "yaw_deg"]).toFixed(3)}°`,
      ),
    );
  });
  return el("table", {}, el("tr", {}, ...cells("th", "Sensor", "Shots", "σ position", "σ turn")), ...lines);
}

function exporting(state: State): HTMLElement {
  const options = { format: "urdf", sensor: "" };
  const save = async (): Promise<void> => {
    const href = URL.createObjectURL(await (await request(url("export", options))).blob());
    el("a", { href, download: exportFiles[options.format] }).click();
  };
  return row(
    choice("Format", Object.keys(exportFiles), options.format, (format) => (options.format = format)),
    choice(
      "Of",
      ["all sensors", ...state.sensors.map(({ name }) => name)],
      "all sensors",
      (name) => (options.sensor = name === "all sensors" ? "" : name),
    ),
    button("Export", () => void save().catch(store.fail), state.solved && !state.stale),
  );
}

function resultView(state: State): Child[] {
  const result = state.result;
  if (!result || state.sensors.some(({ name }) => !(name in result.sensors))) return [];
  if (state.running) return [resultTable(state, result)];
  return [
    el("h2", {}, "Result"),
    state.stale && note("The shots or the rig have changed since. Solve again."),
    note(result.verdict, `verdict ${result.status !== "ok" ? "bad" : result.warnings.length > 0 ? "" : "good"}`),
    resultTable(state, result),
    ...result.warnings.map((warning) => note(warning.message)),
    exporting(state),
    state.needs_corrections &&
      hint("These poses hold for corrected scans. No export carries the corrections; the run's rig.yaml has them."),
    el(
      "p",
      { className: "hint" },
      `Saved in runs/${state.run}. `,
      el("a", { href: url("report"), target: "_blank" }, "Full report"),
    ),
  ];
}

function part(pick: (state: State) => unknown, draw: (state: State) => Child[]): HTMLElement {
  const box = el("div");
  store.watch(pick, (state) => fill(box, ...draw(state)));
  return box;
}

export function workPanel(): HTMLElement {
  document.addEventListener("keydown", (event) => {
    if (event.code !== "Space" || event.repeat || !store.state?.running || event.target instanceof HTMLInputElement)
      return;
    event.preventDefault();
    store.act("take");
  });
  return el(
    "aside",
    {},
    el("h2", {}, "Capture"),
    captureOptions(),
    part(
      (state) => [
        !state.job,
        !state.running,
        !state.result,
        state.sensors,
        state.rig.has_target,
        state.shots.length > 0,
      ],
      controls,
    ),
    part(
      (state) => ({ ...state.running, views: null }),
      (state) => (state.running ? guidance(state.running) : []),
    ),
    part((state) => [state.result, state.stale, state.run, !state.running], resultView),
    part(
      (state) => [state.shots, state.result?.shots, store.shot, !state.job],
      (state) => [
        el("h2", {}, `Shots (${state.shots.length})`),
        el("ul", { className: "shots" }, ...state.shots.map((name) => shotRow(state, name))),
      ],
    ),
    part(
      (state) => [state.runs, state.run, !state.job, !state.running],
      (state) => [
        state.runs.length > 0 && el("h2", {}, "Saved runs"),
        el(
          "div",
          { className: "runs" },
          ...state.runs.map((name) =>
            button(
              name,
              () => store.act("reopen", { name }),
              !state.job && !state.running,
              name === state.run ? "chosen" : "quiet",
            ),
          ),
        ),
      ],
    ),
  );
}
