import { request, url, type State } from "./api";

type Listener = (state: State) => void;

/** The server's state, and what only this page knows. */
class Store {
  state?: State;
  shot = "";
  tab = "3D";
  problem = "";
  private listeners: Listener[] = [];
  /** Requests go one after the other, so that an old answer cannot replace a newer one. */
  private queue = Promise.resolve();
  private isCutOff = false;

  /** Calls `draw` whenever what `pick` takes from the state has changed. */
  watch(pick: (state: State) => unknown, draw: Listener): void {
    let last: string | undefined;
    this.listeners.push((state) => {
      const now = JSON.stringify(pick(state));
      if (now === last) return;
      last = now;
      draw(state);
    });
  }

  update(change: Partial<Pick<Store, "state" | "shot" | "tab" | "problem">>): void {
    Object.assign(this, change);
    const state = this.state;
    if (!state) return;
    if (!state.shots.includes(this.shot)) this.shot = state.shots[0] ?? "";
    for (const listener of this.listeners) listener(state);
  }

  fail = (error: unknown): void => {
    this.update({ problem: error instanceof Error ? error.message : String(error) });
  };

  act(action: string, body: object = {}): void {
    this.queue = this.queue
      .then(async () => {
        this.update({ state: (await (await request(url(action), body)).json()) as State, problem: "" });
      })
      .catch(this.fail);
  }

  poll(): void {
    this.queue = this.queue.then(async () => {
      try {
        const state = (await (await request(url("state"))).json()) as State;
        this.update(this.isCutOff ? { state, problem: "" } : { state });
        this.isCutOff = false;
      } catch (error) {
        this.isCutOff = true;
        this.fail(error);
      }
      setTimeout(() => this.poll(), this.state?.job || this.state?.running ? 200 : 1000);
    });
  }
}

export const store = new Store();
