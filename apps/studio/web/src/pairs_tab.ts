import * as THREE from "three";
import { url, type Sensor, type State } from "./api";
import { button, choice, el, fill, hint, row, sensorColors } from "./dom";
import { store } from "./store";
import { loadPoints, Viewer } from "./viewer";

/** One half of the tab: a cloud or an image, with the places picked in it. */
class Side {
  readonly element = el("div", { className: "side" });
  picks: number[][] = [];
  private viewer?: Viewer;
  private mark = (): void => undefined;

  constructor(private onPick: () => void) {}

  async show(sensor: Sensor): Promise<void> {
    this.picks = [];
    if (sensor.type === "camera") return this.showImage(sensor);
    const viewer = (this.viewer ??= new Viewer());
    fill(this.element, viewer.element);
    const cloud = await loadPoints(url("cloud", { shot: store.shot, sensor: sensor.name, own: 1 }));
    const dot = (place: number[], i: number): THREE.Mesh => {
      const mesh = new THREE.Mesh(
        new THREE.SphereGeometry(0.012 * Math.hypot(...place)),
        new THREE.MeshBasicMaterial({ color: sensorColors[i % sensorColors.length] }),
      );
      mesh.position.fromArray(place);
      return mesh;
    };
    this.mark = () => viewer.show([cloud, ...this.picks.map(dot)], sensor.type === "depth");
    this.mark();
    viewer.lookAt(new THREE.Vector3(...(sensor.type === "depth" ? [0, 0, 4] : [4, 0, 0])), 6);
    viewer.onPick = (point) => this.set([...this.picks, point.toArray()]);
  }

  set(picks: number[][]): void {
    this.picks = picks;
    this.mark();
    this.onPick();
  }

  private showImage(sensor: Sensor): void {
    const [width, height] = sensor.size ?? [1, 1];
    const image = el("img", {
      src: url("image", { sensor: sensor.name, shot: store.shot }),
      alt: "This camera has no image in this shot, or no lens.",
    });
    const frame = el("div", { className: "picking" });
    image.onclick = (event) =>
      this.set([
        ...this.picks,
        [(width * event.offsetX) / image.width - 0.5, (height * event.offsetY) / image.height - 0.5],
      ]);
    const dot = ([u, v]: number[], i: number): HTMLElement => {
      const mark = el("span", { className: "mark" });
      Object.assign(mark.style, {
        left: `${(100 * u) / width}%`,
        top: `${(100 * v) / height}%`,
        background: sensorColors[i % sensorColors.length],
      });
      return mark;
    };
    this.mark = () => void fill(frame, image, ...this.picks.map(dot));
    this.mark();
    fill(this.element, frame);
  }
}

export function pairsTab(): HTMLElement {
  const tools = el("div");
  const sides = [new Side(() => drawTools()), new Side(() => drawTools())];
  let chosen = "";

  const partner = (state: State): Sensor | undefined =>
    state.sensors.find(({ name, reference }) => !reference && name === chosen) ??
    state.sensors.find(({ reference }) => !reference);
  const scanningReference = (state: State): Sensor | undefined =>
    state.sensors.find(({ reference, type }) => reference && type !== "camera");

  function drawTools(): void {
    const state = store.state;
    const sensor = state && partner(state);
    if (!state || !sensor || !store.shot || !scanningReference(state)) {
      fill(tools, hint("This needs a recording, and a reference that is not a camera."));
      return;
    }
    const count = Math.min(...sides.map(({ picks }) => picks.length));
    const pairs = sides[0].picks.slice(0, count).map((point, i) => [...point, ...sides[1].picks[i]]);
    const needed = sensor.type === "camera" ? 4 : 3;
    const isIdle = !state.job && !state.running && state.sensors.every(({ live }) => !live);
    const names = state.sensors.filter(({ reference }) => !reference).map(({ name }) => name);
    const undo = (): void => {
      const last = Math.max(...sides.map(({ picks }) => picks.length)) - 1;
      for (const side of sides) side.set(side.picks.slice(0, last));
    };
    fill(
      tools,
      row(
        choice("Sensor", names, sensor.name, (name) => ((chosen = name), drawSides(state))),
        button(
          "Undo",
          undo,
          sides.some(({ picks }) => picks.length > 0),
        ),
        button(
          "Refine from these pairs",
          () => store.act("refine", { sensor: sensor.name, pairs }),
          isIdle && count >= needed,
          "main",
        ),
        button(
          "Refine from the rig's poses",
          () => store.act("refine"),
          isIdle && state.sensors.every(({ pose }) => pose),
        ),
      ),
      hint(`Click a corner in the reference's cloud, then the same corner beside it. ${count} of ${needed} pairs.`),
    );
  }

  function drawSides(state: State): void {
    const shown = [scanningReference(state), partner(state)];
    shown.forEach((sensor, i) =>
      sensor && store.shot && shown[0] ? sides[i].show(sensor).catch(store.fail) : fill(sides[i].element),
    );
    drawTools();
  }

  store.watch(
    (state) => [store.tab === "Point pairs", store.shot, state.sensors.map(({ name, type }) => [name, type])],
    (state) => store.tab === "Point pairs" && drawSides(state),
  );
  store.watch((state) => [!state.job, !state.running], drawTools);
  return el(
    "div",
    { className: "stack" },
    tools,
    el("div", { className: "sides" }, ...sides.map(({ element }) => element)),
  );
}
