import { url, type Running, type State } from "./api";
import { el, fill, hint } from "./dom";
import { store } from "./store";

function statusOf(view: Running["views"][number]): [string, string] {
  if (view.problem) return [view.problem, "rejected"];
  if (view.silent) return ["silent: check that it runs, and its source", "rejected"];
  return view.sees ? ["sees the target", "used"] : ["no target in view", "unseen"];
}

export function liveTab(): HTMLElement {
  const gallery = el("div", { className: "gallery live" });
  let cards: { image: HTMLImageElement; status: HTMLElement }[] = [];
  store.watch(
    (state) => state.running?.views.map(({ sensor }) => sensor) ?? null,
    (state) => {
      const views = state.running?.views ?? [];
      cards = views.map(() => ({ image: el("img"), status: el("span") }));
      const figures = views.map(({ sensor }, i) =>
        el("figure", {}, cards[i].image, el("figcaption", {}, el("b", {}, sensor), " ", cards[i].status)),
      );
      fill(
        gallery,
        ...figures,
        !state.running &&
          hint("Start the sensors to see what each of them sees. A recording is played at its own speed."),
      );
    },
  );
  store.watch(
    (state) => [state.running?.views, store.tab],
    (state) =>
      state.running?.views.forEach((view, i) => {
        const { image, status } = cards[i];
        [status.textContent, status.className] = statusOf(view);
        // A slow picture is never asked for twice at once.
        if (store.tab === "Live" && view.frames > 0 && image.complete)
          image.src = url("live", { sensor: view.sensor, frame: view.frames });
      }),
  );
  return gallery;
}

function overlays(state: State): HTMLElement[] {
  const cameras = state.sensors.filter(({ type }) => type === "camera");
  if (!store.shot || cameras.length === 0)
    return [hint("With a camera and a shot, this shows the scans over its image.")];
  return cameras.flatMap(({ name }) =>
    (state.solved ? ["before", "after"] : ["before"]).map((poses) =>
      el(
        "figure",
        {},
        el("img", {
          src: url("image", { sensor: name, shot: store.shot, poses, scene: state.scene }),
          alt: "This camera has no image in this shot.",
        }),
        el(
          "figcaption",
          {},
          el("b", {}, name),
          poses === "before"
            ? ` in ${store.shot}, with the rig file's poses, if it has any`
            : ` in ${store.shot}, calibrated; near points are red`,
        ),
      ),
    ),
  );
}

export function overlayTab(): HTMLElement {
  const gallery = el("div", { className: "gallery" });
  store.watch(
    (state) => [state.scene, store.shot, store.tab],
    (state) => store.tab === "Overlay" && fill(gallery, ...overlays(state)),
  );
  return gallery;
}
