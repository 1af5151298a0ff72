import { parse, stringify } from "yaml";
import type { State } from "./api";
import { button, choice, el, field, fill, hint, note, row, toggle, type Child } from "./dom";
import { store } from "./store";

type Entry = Record<string, unknown>;

/** The rig file as it stands, so that keys with no control here are kept. */
interface RigFile {
  version: number;
  reference?: string;
  target?: Entry;
}

const corners = [
  [-0.35, -0.35],
  [0.35, -0.35],
  [0.35, 0.35],
  [-0.35, 0.35],
];
const usualTargets: Record<string, Entry> = {
  checkerboard: { inner_corners: [8, 6], square: 0.09, size: undefined },
  charuco: { squares: [7, 5], square: 0.125, marker: 0.09, dictionary: "4x4_50", size: undefined },
  markers: {
    dictionary: "4x4_50",
    markers: corners.map((center, id) => ({ id, center, size: 0.2 })),
    holes: [{ center: [0, 0], diameter: 0.33 }],
    size: [1, 1],
  },
  sphere: { diameter: undefined, color: undefined },
  coded_triangle: { base: 0.84, height: 0.9 },
};
const usualLens = { model: "opencv", size: [1280, 960], fx: 900, fy: 900, cx: 639.5, cy: 479.5, distortion: [] };

const panel = el("fieldset");
let rig: RigFile = { version: 1 };
/** A list, as an object would put names that are numbers first. */
let sensors: { name: string; entry: Entry }[] = [];
let off: string[] = [];

function send(): void {
  const named = new Map(sensors.map(({ name, entry }) => [name, entry]));
  store.act("rig", { text: stringify({ ...rig, sensors: named }, { aliasDuplicateObjects: false }), off });
}

function restructure(change: () => void): void {
  change();
  draw();
  send();
}

function textField(label: string, entry: Entry, key: string, placeholder = ""): HTMLElement {
  const set = (value: string): void => {
    entry[key] = value || undefined;
    send();
  };
  return field(label, (entry[key] as string | undefined) ?? "", set, placeholder);
}

/** For numbers and lists, written as in the file but without the outer brackets. */
function valueField(entry: Entry, key: string): HTMLElement {
  const value = entry[key];
  const flow = value === undefined ? "" : stringify(value, { collectionStyle: "flow", lineWidth: 0 }).trim();
  const set = (text: string): void => {
    try {
      const isList = text.includes(",") || ["distortion", "markers", "holes"].includes(key);
      entry[key] = isList ? parse(`[${text}]`) : (parse(text) ?? (text || undefined));
      send();
    } catch {
      store.fail(`${key} cannot be read. Write numbers with a decimal point, and commas between them.`);
    }
  };
  return field(key.replace("_", " "), flow.replace(/^\[\s*|\s*\]$/g, ""), set, "optional");
}

function lensFields(entry: Entry): Child[] {
  const lens = entry.intrinsics as Entry | string | undefined;
  const kind = typeof lens === "object" ? String(lens.model) : "file or recording";
  const choose = (model: string): void =>
    restructure(() => {
      const values = { ...usualLens, ...(typeof lens === "object" && lens), model };
      const byModel: Record<string, Entry> = {
        opencv: values,
        fisheye: { ...values, distortion: [0, 0, 0, 0] },
        equirectangular: { model, size: values.size },
      };
      entry.intrinsics = byModel[model];
    });
  return [
    choice("Lens", ["file or recording", "opencv", "fisheye", "equirectangular"], kind, choose),
    typeof lens === "object"
      ? el(
          "div",
          { className: "grid" },
          ...Object.keys(lens)
            .filter((key) => key !== "model")
            .map((key) => valueField(lens, key)),
        )
      : textField("Lens file", entry, "intrinsics", "empty: from the recording"),
  ];
}

function sensorCard(sensor: { name: string; entry: Entry }): HTMLElement {
  const { name, entry } = sensor;
  const rename = (wanted: string): void =>
    restructure(() => {
      if (!wanted || sensors.some((other) => other.name === wanted)) return;
      sensor.name = wanted;
      if (rig.reference === name) rig.reference = wanted;
      for (const other of sensors) if (other.entry.tied_to === name) other.entry.tied_to = wanted;
      off = off.map((other) => (other === name ? wanted : other));
    });
  const makeReference = (): void =>
    restructure(() => {
      rig.reference = name;
      // Poses are relative to the reference, so the old ones no longer hold.
      for (const other of sensors)
        other.entry.reference_from_sensor =
          other.entry.fixed =
          other.entry.prior_sigma =
          other.entry.tied_to =
            undefined;
    });
  const remove = (): void =>
    restructure(() => {
      sensors = sensors.filter((other) => other !== sensor);
      if (rig.reference === name) rig.reference = undefined;
    });
  const chooseType = (type: string): void =>
    restructure(() => {
      entry.type = type;
      // A camera cannot have these, and there is no control with which to remove them.
      if (type === "camera") entry.cloud_unit = entry.range_offset = entry.range_scale = entry.beams = undefined;
    });
  const isOn = !off.includes(name);
  const needsSide = rig.target?.type === "sphere" && (entry.type === "laser2d" || entry.type === "lidar");
  return el(
    "div",
    { className: `card sensor ${isOn ? "" : "off"}` },
    row(
      field("Name", name, rename),
      choice("Type", ["lidar", "laser2d", "depth", "camera"], String(entry.type), chooseType),
    ),
    row(
      textField("Source", entry, "data", "folder, bag, udp:2368, ros2:/topic"),
      textField("Topic", entry, "topic", "in a bag"),
    ),
    ...(entry.type === "camera" || entry.type === "depth" ? lensFields(entry) : []),
    needsSide &&
      choice("Ball's centre", ["not known", "above", "below"], String(entry.ball_center ?? "not known"), (side) =>
        restructure(() => (entry.ball_center = side === "not known" ? undefined : side)),
      ),
    row(
      toggle("On", isOn, (on) =>
        restructure(() => (off = on ? off.filter((other) => other !== name) : [...off, name])),
      ),
      toggle("Reference", (rig.reference ?? sensors[0].name) === name, makeReference, "radio"),
      button("Remove sensor", remove, true, "quiet"),
    ),
  );
}

function addSensor(): void {
  let number = sensors.length + 1;
  while (sensors.some(({ name }) => name === `sensor${number}`)) number += 1;
  restructure(() => sensors.push({ name: `sensor${number}`, entry: { type: "lidar" } }));
}

function draw(): void {
  const target = rig.target;
  const chooseTarget = (type: string): void =>
    restructure(() => (rig.target = type === "none" ? undefined : { type, ...structuredClone(usualTargets[type]) }));
  fill(
    panel,
    el("h2", {}, "Sensors"),
    ...sensors.map(sensorCard),
    sensors.length === 0 && hint("Add each sensor of the rig, or open a rig file."),
    button("Add sensor", addSensor),
    el("h2", {}, "Target"),
    el(
      "div",
      { className: "card" },
      choice("Target", ["none", ...Object.keys(usualTargets)], String(target?.type ?? "none"), chooseTarget),
      target &&
        el(
          "div",
          { className: "grid" },
          ...Object.keys(usualTargets[String(target.type)]).map((key) => valueField(target, key)),
        ),
      target && hint("Lengths are in metres."),
    ),
  );
}

function load(state: State): void {
  const named = (parse(state.rig.text, { mapAsMap: true }) as Map<string, Map<unknown, unknown>> | null)?.get(
    "sensors",
  );
  const { sensors: entries, ...rest } = (parse(state.rig.text) ?? { version: 1 }) as RigFile & {
    sensors?: Record<string, Entry>;
  };
  rig = rest;
  sensors = [...(named?.keys() ?? [])].map((name) => ({ name: String(name), entry: entries?.[String(name)] ?? {} }));
  off = state.rig.off;
  draw();
}

export function rigPanel(): HTMLElement {
  const file = el("div");
  const problem = el("div");
  store.watch((state) => state.rig.revision, load);
  store.watch(
    (state) => [state.rig.file, state.rig.problem, !state.job, !state.running, state.sensors.length > 0],
    (state) => {
      let path = state.rig.file;
      panel.disabled = Boolean(state.job ?? state.running);
      fill(
        file,
        row(
          field("Rig file", path, (value) => (path = value)),
          button("Open", () => store.act("open", { path }), !panel.disabled),
          button("Save", () => store.act("save", { path }), !state.job && state.sensors.length > 0),
        ),
      );
      fill(problem, state.rig.problem && note(state.rig.problem, "bad"));
    },
  );
  return el("aside", {}, file, problem, panel);
}
