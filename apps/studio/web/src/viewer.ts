import * as THREE from "three";
import { OrbitControls } from "three/addons/controls/OrbitControls.js";
import { request } from "./api";
import { el } from "./dom";

/** While the view moves, it draws no more than this of each cloud. Their order is random, so any first part is fair. */
const pointsWhileMoving = 120_000;

// The colours come as they are to be shown.
THREE.ColorManagement.enabled = false;

export async function loadPoints(address: string, tint = "#fff", size = 2): Promise<THREE.Points> {
  const bytes = await (await request(address)).arrayBuffer();
  const count = bytes.byteLength / 15;
  const geometry = new THREE.BufferGeometry()
    .setAttribute("position", new THREE.BufferAttribute(new Float32Array(bytes, 0, 3 * count), 3))
    .setAttribute("color", new THREE.BufferAttribute(new Uint8Array(bytes, 12 * count), 3, true));
  return new THREE.Points(
    geometry,
    new THREE.PointsMaterial({ color: tint, size, sizeAttenuation: false, vertexColors: true }),
  );
}

/** A 3D view that draws only when something has changed. */
export class Viewer {
  readonly element = el("div", { className: "viewer" });
  /** Called with the point of a cloud that was clicked. */
  onPick?: (point: THREE.Vector3) => void;
  private renderer = new THREE.WebGLRenderer();
  private camera = new THREE.PerspectiveCamera(55, 1, 0.05, 5000);
  private controls: OrbitControls;
  private scene = new THREE.Scene();
  private frame = 0;
  private rest = 0;

  constructor() {
    this.renderer.outputColorSpace = THREE.LinearSRGBColorSpace;
    this.renderer.setClearColor("#11151c");
    this.element.append(this.renderer.domElement);
    this.camera.up.set(0, 0, 1);
    this.controls = new OrbitControls(this.camera, this.renderer.domElement);
    this.controls.addEventListener("change", () => this.draw());
    new ResizeObserver(() => this.resize()).observe(this.element);
    let pressed = new THREE.Vector2();
    this.element.onpointerdown = (event) => (pressed = new THREE.Vector2(event.offsetX, event.offsetY));
    this.element.onpointerup = (event) => {
      if (pressed.distanceTo(new THREE.Vector2(event.offsetX, event.offsetY)) < 4) this.pick(pressed);
    };
  }

  /** `isOptical`: the frame is a camera's, with y down. */
  show(objects: THREE.Object3D[], isOptical = false): void {
    this.scene.traverse((object) => {
      if (object instanceof THREE.Points && !objects.includes(object))
        (object.geometry as THREE.BufferGeometry).dispose();
    });
    this.scene.clear();
    for (const object of objects) this.scene.add(object);
    this.scene.rotation.set(isOptical ? -Math.PI / 2 : 0, 0, isOptical ? -Math.PI / 2 : 0, "ZYX");
    this.scene.updateMatrixWorld();
    this.draw();
  }

  /** From behind the origin, towards `focus`, both in the frame that is shown. */
  lookAt(focus: THREE.Vector3, distance: number): void {
    const center = this.scene.localToWorld(focus.clone());
    const ahead = center.lengthSq() > 0.01 ? center.clone().setZ(0).normalize() : new THREE.Vector3(1, 0, 0);
    this.controls.target.copy(center);
    this.camera.position
      .copy(center)
      .addScaledVector(ahead, -0.85 * distance)
      .setZ(center.z + 0.5 * distance);
    this.controls.update();
  }

  private clouds(): THREE.Points[] {
    return this.scene.children.filter((object) => object instanceof THREE.Points);
  }

  private resize(): void {
    const { clientWidth: width, clientHeight: height } = this.element;
    if (width === 0 || height === 0) return;
    this.renderer.setSize(width, height);
    this.camera.aspect = width / height;
    this.camera.updateProjectionMatrix();
    this.draw();
  }

  private render(most: number): void {
    if (this.element.clientWidth === 0) return;
    for (const cloud of this.clouds()) cloud.geometry.setDrawRange(0, most);
    this.renderer.render(this.scene, this.camera);
    this.element.dataset.points = String(this.renderer.info.render.points);
  }

  private draw(): void {
    cancelAnimationFrame(this.frame);
    clearTimeout(this.rest);
    this.frame = requestAnimationFrame(() => {
      this.render(pointsWhileMoving);
      this.rest = window.setTimeout(() => this.render(Infinity), 400);
    });
  }

  /** Of the points within a few pixels, the nearest to the eye. */
  private pick(pixel: THREE.Vector2): void {
    if (!this.onPick) return;
    const half = new THREE.Vector2(this.element.clientWidth / 2, this.element.clientHeight / 2);
    const seen = new THREE.Vector3();
    let best: { depth: number; point: THREE.Vector3 } | undefined;
    for (const cloud of this.clouds()) {
      const positions = cloud.geometry.getAttribute("position");
      for (let i = 0; i < positions.count; i += 1) {
        seen.fromBufferAttribute(positions, i).applyMatrix4(cloud.matrixWorld).project(this.camera);
        const isNear = Math.hypot((seen.x + 1) * half.x - pixel.x, (1 - seen.y) * half.y - pixel.y) < 5;
        if (isNear && seen.z < (best?.depth ?? 1))
          best = { depth: seen.z, point: new THREE.Vector3().fromBufferAttribute(positions, i) };
      }
    }
    if (best) this.onPick(best.point);
  }
}
