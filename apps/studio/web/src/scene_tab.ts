import * as THREE from "three";
import { url, type Detections, type State } from "./api";
import { button, choice, el, field, fill, hint, row, sensorColors, swatch } from "./dom";
import { store } from "./store";
import { loadPoints, Viewer } from "./viewer";

function targetShapes(detections: Detections | null): THREE.Object3D[] {
  if (!detections) return [];
  const [width, height] = detections.extent;
  return detections.shots.flatMap(({ name, reference_from_target: pose }) => {
    if (!pose) return [];
    const isChosen = name.startsWith(store.shot);
    const shape =
      detections.target === "ball"
        ? new THREE.SphereGeometry(width / 2, 20, 12)
        : new THREE.PlaneGeometry(width, height);
    const look = {
      color: isChosen ? "#ffe066" : "#ffffff",
      opacity: isChosen ? 0.35 : 0.08,
      transparent: true,
      depthWrite: false,
    };
    const mesh = new THREE.Mesh(shape, new THREE.MeshBasicMaterial({ ...look, side: THREE.DoubleSide }));
    mesh.position.fromArray(pose.translation);
    mesh.quaternion.fromArray(pose.quaternion_xyzw);
    return [mesh];
  });
}

function sensorAxes(state: State): THREE.Object3D[] {
  return state.sensors.flatMap(({ pose }, index) => {
    if (!pose) return [];
    const axes = new THREE.AxesHelper(0.4);
    axes.add(
      new THREE.Mesh(
        new THREE.SphereGeometry(0.04),
        new THREE.MeshBasicMaterial({ color: sensorColors[index % sensorColors.length] }),
      ),
    );
    axes.applyMatrix4(new THREE.Matrix4().fromArray(pose));
    return [axes];
  });
}

/** The middle of a cloud, and the distance within which most of it lies. */
function bulkOf(cloud: THREE.Points): [THREE.Vector3, number] {
  const positions = cloud.geometry.getAttribute("position");
  const some = Array.from({ length: Math.min(positions.count, 1000) }, (_, i) =>
    new THREE.Vector3().fromBufferAttribute(positions, i),
  );
  const center = some.reduce((sum, point) => sum.addScaledVector(point, 1 / some.length), new THREE.Vector3());
  const distances = some.map((point) => point.distanceTo(center)).sort((a, b) => a - b);
  return [center, distances[Math.floor(0.8 * distances.length)] ?? 5];
}

export function sceneTab(): HTMLElement {
  const viewer = new Viewer();
  const legend = el("div", { className: "row legend" });
  const shown = { mode: "by sensor", map: "" };
  let latest = 0;
  let framed = "";

  const draw = async (state: State): Promise<void> => {
    const turn = ++latest;
    const scanners = state.sensors
      .map((sensor, index) => ({ ...sensor, index }))
      .filter(({ type }) => type !== "camera");
    const byShot = (): Promise<THREE.Points>[] =>
      shown.mode === "coloured"
        ? [loadPoints(url("cloud", { shot: store.shot }), "#fff", 3)]
        : scanners.map(({ name, index }) =>
            loadPoints(url("cloud", { shot: store.shot, sensor: name }), sensorColors[index % sensorColors.length]),
          );
    const clouds = await Promise.all(
      shown.map ? [loadPoints(url("map", { path: shown.map }), "#fff", 1)] : store.shot ? byShot() : [],
    );
    if (turn !== latest) return;
    const targets = shown.map ? [] : targetShapes(state.detections);
    const isOptical =
      !shown.map && state.sensors.some(({ reference, type }) => reference && (type === "camera" || type === "depth"));
    viewer.show([...clouds, ...targets, ...(shown.map ? [] : sensorAxes(state))], isOptical);
    const subject = JSON.stringify([shown.map, targets.length > 0, clouds.length > 0]);
    if (subject !== framed) {
      const middle = targets.reduce(
        (sum, target) => sum.addScaledVector(target.position, 0.55 / targets.length),
        new THREE.Vector3(),
      );
      const [center, size] =
        targets.length > 0 || clouds.length === 0 ? [middle, middle.length() + 1.5] : bulkOf(clouds[0]);
      viewer.lookAt(center, 1.8 * size);
    }
    framed = subject;
    fill(
      legend,
      ...(shown.map
        ? [hint(shown.map)]
        : state.sensors.map(({ name, pose }, index) => el("span", {}, swatch(index), name, !pose && " (no pose yet)"))),
    );
  };
  const redraw = (change: Partial<typeof shown>): void => {
    Object.assign(shown, change);
    if (store.state && store.tab === "3D") draw(store.state).catch(store.fail);
  };
  store.watch(
    (state) => [state.scene, state.sensors, store.shot, store.tab],
    () => redraw({}),
  );
  let path = "";
  const tools = row(
    choice("Clouds", ["by sensor", "coloured"], shown.mode, (mode) => redraw({ mode, map: "" })),
    field("Map or cloud file", path, (value) => (path = value), "map.ply; empty for the shots"),
    button("Show", () => redraw({ map: path })),
  );
  return el("div", { className: "stack" }, tools, viewer.element, legend);
}
